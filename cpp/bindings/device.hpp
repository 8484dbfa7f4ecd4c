// The export's C, compiled as members of classes, so that its constants can be given at run time.
// cpp/device/README.md explains the words that are defined here.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <map>
#include <string>
#include <type_traits>
#include <vector>

#include "device/platform.h"
#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {
namespace device {

/// The values of a model, by names such as "kernel.map.centers". A missing one is empty, or zero.
using Values = std::map<std::string, std::vector<double>>;

/// While one lives, members that are constructed take their values from under its name.
class Scope {
 public:
  explicit Scope(const Values& values) : values_(&values) { current = this; }
  explicit Scope(const char* part)
      : values_(outer_->values_), prefix_(outer_->prefix_ + part + ".") {
    current = this;
  }
  Scope(const Scope&) = delete;
  Scope& operator=(const Scope&) = delete;
  ~Scope() { current = outer_; }

  static std::vector<double> find(std::string name) {
    if (name.rfind("sk_", 0) == 0) name.erase(0, 3);
    const auto found = current->values_->find(current->prefix_ + name);
    return found == current->values_->end() ? std::vector<double>() : found->second;
  }

 private:
  static inline thread_local const Scope* current = nullptr;

  const Scope* outer_ = current;
  const Values* values_;
  std::string prefix_;
};

/// It converts to a pointer, as an array does in C.
template <class T>
class Array {
 public:
  explicit Array(int count) : items_(static_cast<std::size_t>(count)) {}
  template <class Real>
  Array(const std::vector<double>& values, Real /*of its members*/) {
    if constexpr (std::is_class_v<T>) {  // a struct of reals, such as a guard
      const std::vector<Real> members(values.begin(), values.end());
      items_.resize(members.size() * sizeof members[0] / sizeof(T));
      if (!items_.empty()) std::memcpy(items_.data(), members.data(), items_.size() * sizeof(T));
    } else {
      items_.assign(values.begin(), values.end());
    }
  }
  operator T*() { return items_.data(); }
  operator const T*() const { return items_.data(); }

 private:
  std::vector<T> items_;
};

template <class T>
T given(const char* name) {
  if constexpr (std::is_class_v<T>) {
    return {};
  } else {
    const std::vector<double> values = Scope::find(name);
    return values.empty() ? T{} : static_cast<T>(values[0]);
  }
}

template <class T>
T part(const char* name) {
  const Scope scope(name);
  return {};
}

// NOLINTBEGIN(bugprone-macro-parentheses): these declare names
#define GIVEN(type, name) const type name = given<type>(#name)
#define CONSTANT(name, value) static constexpr real name = static_cast<real>(value)
#define FLAG(name) GIVEN(bool, name)
#define TABLE(type, name) \
  const Array<type> name { Scope::find(#name), real() }
#define STATE(type, name) type name = given<type>(#name)
#define STATES(type, name) \
  Array<type> name { Scope::find(#name), real() }
#define PART(part, name) part##_.name
#define PART_STATE(name) \
  typename Filter<real>::sk_state name = part<typename Filter<real>::sk_state>(#name)
#define LOCAL(type, name, count) Array<type> name(count)
#define FUNCTION
#define ENTRY
#define SHORT
#define UNROLL
// NOLINTEND(bugprone-macro-parentheses)

using std::cos, std::exp, std::fabs, std::floor, std::log, std::sqrt;

// NOLINTBEGIN(clang-analyzer-optin.performance.Padding): members come in the order of the C
template <class real, class sample>
struct Projection {
#include "device/projection.h"
};

template <class real>
struct Filter {
  Projection<real, real> map_ = part<Projection<real, real>>("map");
  Projection<double, real> wide_ = part<Projection<double, real>>("wide");
#include "device/filter.h"
};

template <class real>
struct ArPredictor {
  using sample = real;
  Filter<real> kernel_ = part<Filter<real>>("kernel");
  Filter<real> linear_ = part<Filter<real>>("linear");
#include "device/ar_predictor.h"
};

template <class sample>
struct NarxPredictor {
  using real = double;
#include "device/narx_predictor.h"
};
// NOLINTEND(clang-analyzer-optin.performance.Padding)

#undef GIVEN
#undef CONSTANT
#undef FLAG
#undef TABLE
#undef STATE
#undef STATES
#undef PART
#undef PART_STATE
#undef LOCAL
#undef FUNCTION
#undef ENTRY
#undef SHORT
#undef UNROLL

}  // namespace device
}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
