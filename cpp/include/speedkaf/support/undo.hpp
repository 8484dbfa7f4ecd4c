// Changes that happen whole or not at all.
#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Puts an object back as it was when this was made. It may be called once.
using Undo = std::function<void()>;

/// Copies `object` now, and returns the Undo that moves the copy back.
template <class T>
Undo undo_by_copy(T& object) {
  return [&object, backup = std::make_shared<T>(object)] { object = std::move(*backup); };
}

/// Runs `change`, and `undo` if that throws.
template <class Change>
void all_or_nothing(const Undo& undo, const Change& change) {
  try {
    change();
  } catch (...) {
    undo();
    throw;
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
