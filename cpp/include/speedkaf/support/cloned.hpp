// A pointer to a base class that copies like a value.
#pragma once

#include <memory>
#include <utility>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Owns an object of a subclass of `T`, or nothing. Copying it copies the object, through `T`'s
/// virtual `clone`, so a class that holds one needs no copy constructor of its own.
template <class T>
class Cloned {
 public:
  Cloned() = default;
  explicit Cloned(std::unique_ptr<T> object) : object_(std::move(object)) {}
  Cloned(const Cloned& other) : object_(other ? other->clone() : nullptr) {}
  Cloned(Cloned&&) noexcept = default;
  Cloned& operator=(const Cloned& other) {
    if (this != &other) *this = Cloned(other);
    return *this;
  }
  Cloned& operator=(Cloned&&) noexcept = default;
  ~Cloned() = default;

  explicit operator bool() const { return object_ != nullptr; }
  T* operator->() { return object_.get(); }
  const T* operator->() const { return object_.get(); }
  T& operator*() { return *object_; }
  const T& operator*() const { return *object_; }

 private:
  std::unique_ptr<T> object_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
