// Picks the code path, which is the set of hot loops for one instruction set.
#pragma once

#include <string>
#include <vector>

#include "loops.hpp"
#include "speedkaf/support/eigen.hpp"

#ifndef SPEEDKAF_COMPILED
#include "path.cpp"  // NOLINT(bugprone-suspicious-include)
#endif

namespace speedkaf::simd {
inline namespace SPEEDKAF_ABI {

#ifdef SPEEDKAF_COMPILED

/// The paths of this build that this processor can run, the fastest first.
std::vector<const Loops*> available_paths();

/// The environment variable SPEEDKAF_SIMD, in lower case and without spaces. It may be empty.
std::string requested_path();

/// The available path that is requested, or else the fastest.
const Loops& choose_path();

/// The path in use. It is chosen once.
inline const Loops& loops() {
  static const Loops& chosen = choose_path();
  return chosen;
}

#else

/// Without the compiled library there is one path, which the program's own flags have chosen.
inline const Loops& loops() { return simd::SPEEDKAF_PATH::kLoops; }

#endif

/// Calls gain(j), with all that it calls inlined, since it runs once for each sample.
template <class Gain>
SPEEDKAF_HOT double ask(void* gain, Index j) {
  return (*static_cast<Gain*>(gain))(j);
}

/// The Gains that gain(j) returns. `gain` must outlive them.
template <class Gain>
Gains asking(Gain& gain) {
  return {nullptr, ask<Gain>, &gain};
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf::simd
