// A number that counts what is done with it. The device code runs on it to find the work of a step.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

namespace speedkaf::device::counting {

/// The kinds of operation, which differ in cost. A *call* is an exponential, logarithm or cosine of
/// libm's, and a *decay* is sk_decay.
enum Operation : std::uint8_t { kAdd, kMultiply, kDivide, kCompare, kRoot, kDecay, kCall, kKinds };
inline constexpr std::array<const char*, kKinds> kOperationNames{
    "add", "multiply", "divide", "compare", "root", "decay", "call"};

inline thread_local std::array<std::int64_t, kKinds> counts{};

template <class Result>
Result counted(Operation operation, Result result) {
  ++counts[operation];
  return result;
}

/// It is laid out as a double is.
struct Number {
  Number() = default;
  constexpr Number(double number) : value(number) {}  // NOLINT(google-explicit-constructor)
  explicit operator int() const { return static_cast<int>(value); }

  Number operator-() const { return -value; }
  friend Number operator+(Number a, Number b) { return counted(kAdd, a.value + b.value); }
  friend Number operator-(Number a, Number b) { return counted(kAdd, a.value - b.value); }
  friend Number operator*(Number a, Number b) { return counted(kMultiply, a.value * b.value); }
  friend Number operator/(Number a, Number b) { return counted(kDivide, a.value / b.value); }
  friend bool operator<(Number a, Number b) { return counted(kCompare, a.value < b.value); }
  friend bool operator<=(Number a, Number b) { return counted(kCompare, a.value <= b.value); }
  friend bool operator>(Number a, Number b) { return b < a; }
  friend bool operator>=(Number a, Number b) { return b <= a; }
  Number& operator++() { return *this += 1; }
  Number& operator+=(Number other) { return *this = *this + other; }
  Number& operator-=(Number other) { return *this = *this - other; }
  Number& operator*=(Number other) { return *this = *this * other; }
  Number& operator/=(Number other) { return *this = *this / other; }

  double value;
};

// What float64.h gives a header.
using sk_real = Number;
using sk_sample = Number;
using sk_value = Number;

inline constexpr Number sk_largest = 1e300;
inline constexpr Number sk_farthest = 1e30;

inline Number sk_at(const Number* entry) { return *entry; }
inline Number sk_settled(Number x) { return x; }
inline int sk_finite(Number x) { return std::isfinite(x.value) ? 1 : 0; }
inline Number sk_abs(Number x) { return std::fabs(x.value); }
inline Number sk_floor(Number x) { return counted(kAdd, std::floor(x.value)); }
inline Number sk_sqrt(Number x) { return counted(kRoot, std::sqrt(x.value)); }
inline Number sk_decay(Number x) { return counted(kDecay, std::exp(-x.value)); }
inline Number sk_exp(Number x) { return counted(kCall, std::exp(x.value)); }
inline Number sk_log(Number x) { return counted(kCall, std::log(x.value)); }
inline Number sk_cos(Number x) { return counted(kCall, std::cos(x.value)); }

}  // namespace speedkaf::device::counting
