// The whole library. Link speedkaf::speedkaf, or else this header includes the function bodies too.
#pragma once

// clang-format off
#include "speedkaf/support/eigen.hpp"  // first, for its handling of <immintrin.h>
#include <Eigen/Cholesky>  // programs written for earlier releases may rely on this one
// clang-format on

#include "speedkaf/detector.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/features/fourier.hpp"
#include "speedkaf/features/taylor.hpp"
#include "speedkaf/files.hpp"
#include "speedkaf/filters/bounded_filter.hpp"
#include "speedkaf/filters/filter.hpp"
#include "speedkaf/filters/filter_array.hpp"
#include "speedkaf/filters/hammerstein.hpp"
#include "speedkaf/filters/klms.hpp"
#include "speedkaf/filters/krls.hpp"
#include "speedkaf/filters/storage.hpp"
#include "speedkaf/forecast/mackey_glass.hpp"
#include "speedkaf/forecaster.hpp"
#include "speedkaf/series_model.hpp"
#include "speedkaf/support/errors.hpp"
#include "speedkaf/support/threads.hpp"

#ifndef SPEEDKAF_COMPILED
#if __has_include("speedkaf/src/bodies.hpp")
#include "speedkaf/src/bodies.hpp"  // as installed
#else
#include "../../src/bodies.hpp"  // in the source tree
#endif
#endif
