// Lets a program that links no library include just the header of a Filter, a Forecaster or a
// SeriesModel. Each of those ends with this one, which then brings in the function bodies.
#pragma once

#ifndef SPEEDKAF_COMPILED
#include "speedkaf/speedkaf.hpp"
#endif
