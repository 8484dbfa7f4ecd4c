// One vector register of floats or doubles, and the elementary functions on it.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>
#include <utility>

#include "loops.hpp"
#include "speedkaf/support/eigen.hpp"

// On a hot loop: inline all that it calls, so that its packs stay in registers.
#ifdef __GNUC__
#define SPEEDKAF_HOT __attribute__((flatten)) inline
#else
#define SPEEDKAF_HOT inline
#endif

namespace speedkaf::simd::SPEEDKAF_PATH {

/// A vector register of T, on Eigen's portable layer of intrinsics.
template <class T>
struct Pack {
  using Raw = typename Eigen::internal::packet_traits<T>::type;
  static constexpr Index kLanes = Eigen::internal::packet_traits<T>::size;
  Raw raw;

  static Pack all(T value) { return {Eigen::internal::pset1<Raw>(value)}; }
  static Pack load(const T* from) { return {Eigen::internal::ploadu<Raw>(from)}; }
  /// For a value with several uses. GCC would otherwise load it again for each of them.
  static Pack load_once(const T* from) {
    Raw value = Eigen::internal::ploadu<Raw>(from);
#if defined(__GNUC__) && defined(EIGEN_VECTORIZE_AVX)
    asm("" : "+v"(value));
#endif
    return {value};
  }
  void store(T* to) const { Eigen::internal::pstoreu(to, raw); }
  [[nodiscard]] T sum() const { return Eigen::internal::predux(raw); }

  friend Pack operator+(Pack a, Pack b) { return {Eigen::internal::padd(a.raw, b.raw)}; }
  friend Pack operator-(Pack a, Pack b) { return {Eigen::internal::psub(a.raw, b.raw)}; }
  friend Pack operator*(Pack a, Pack b) { return {Eigen::internal::pmul(a.raw, b.raw)}; }
  friend Pack operator/(Pack a, Pack b) { return {Eigen::internal::pdiv(a.raw, b.raw)}; }
  friend Pack fma(Pack a, Pack b, Pack c) { return {Eigen::internal::pmadd(a.raw, b.raw, c.raw)}; }
  friend Pack max(Pack a, Pack b) { return {Eigen::internal::pmax(a.raw, b.raw)}; }
  friend Pack min(Pack a, Pack b) { return {Eigen::internal::pmin(a.raw, b.raw)}; }
  friend Pack abs(Pack a) { return {Eigen::internal::pabs(a.raw)}; }
  friend Pack sqrt(Pack a) { return {Eigen::internal::psqrt(a.raw)}; }
};

/// A single double with the operations of a Pack, so that the tail of a loop can share its code.
struct Lane {
  double raw;

  static Lane all(double value) { return {value}; }
  static Lane load(const double* from) { return {*from}; }
  void store(double* to) const { *to = raw; }

  friend Lane operator+(Lane a, Lane b) { return {a.raw + b.raw}; }
  friend Lane operator-(Lane a, Lane b) { return {a.raw - b.raw}; }
  friend Lane operator*(Lane a, Lane b) { return {a.raw * b.raw}; }
  friend Lane operator/(Lane a, Lane b) { return {a.raw / b.raw}; }
  friend Lane fma(Lane a, Lane b, Lane c) { return {(a.raw * b.raw) + c.raw}; }
  friend Lane max(Lane a, Lane b) { return a.raw < b.raw ? b : a; }
  friend Lane abs(Lane a) { return {std::abs(a.raw)}; }
};

/// The sums of two packs' lanes. Neither depends on the other pack.
template <class T>
inline void store_sums(Pack<T> a, Pack<T> b, double* out) {
  out[0] = a.sum();
  out[1] = b.sum();
}

#ifdef EIGEN_VECTORIZE_AVX
/// The two share their shuffles, which would otherwise take a fifth of a short dot product.
inline void store_sums(Pack<double> a, Pack<double> b, double* out) {
#ifdef EIGEN_VECTORIZE_AVX512
  const __m512d wide =
      _mm512_add_pd(_mm512_unpacklo_pd(a.raw, b.raw), _mm512_unpackhi_pd(a.raw, b.raw));
  const __m256d pairs =
      _mm256_add_pd(_mm512_castpd512_pd256(wide), _mm512_extractf64x4_pd(wide, 1));
#else
  const __m256d pairs = _mm256_hadd_pd(a.raw, b.raw);
#endif
  _mm_storeu_pd(out, _mm_add_pd(_mm256_castpd256_pd128(pairs), _mm256_extractf128_pd(pairs, 1)));
}
#endif

/// Whether there are 32 vector registers, and not 16.
inline constexpr bool kManyRegisters = EIGEN_ARCH_ARM64 || sizeof(Pack<double>) == 64;

template <class Body, std::size_t... I>
inline void call_each(const Body& body, std::index_sequence<I...> /*indices*/) {
  (body(static_cast<Index>(I)), ...);
}

/// Moves the low bits of each lane into its exponent field.
template <class T>
inline Pack<T> shift_into_exponent(Pack<T> x) {
  constexpr int kBits = std::numeric_limits<T>::digits - 1;
  // A loop over the lanes, which compilers turn into one shift on every instruction set.
  std::array<std::conditional_t<sizeof(T) == 8, std::uint64_t, std::uint32_t>, Pack<T>::kLanes>
      bits;
  std::memcpy(bits.data(), &x.raw, sizeof bits);
  for (auto& lane : bits) lane <<= kBits;
  std::memcpy(&x.raw, bits.data(), sizeof bits);
  return x;
}

inline constexpr auto kInverseFactorials = [] {
  std::array<double, 22> values{1.0};
  for (std::size_t i = 1; i < values.size(); ++i)
    values[i] = values[i - 1] / static_cast<double>(i);
  return values;
}();

/// Calls body(0), …, body(N − 1) with no loop, so that arrays of packs stay in registers.
template <Index N, class Body>
inline void unroll(const Body& body) {
  call_each(body, std::make_index_sequence<static_cast<std::size_t>(N)>());
}

/// Calls body(offset of its first lane, pack) on each pack, with no loop.
template <class T, Index N, class Body>
inline void for_each_pack(Pack<T> (&packs)[N], const Body& body) {
  unroll<N>([&](Index i) { body(i * Pack<T>::kLanes, packs[i]); });
}

/// out[i] ← the sum of the lanes of pack i. Each is added up in the same order for any N.
template <class T, Index N>
inline void store_all_sums(const Pack<T> (&packs)[N], double* out) {
  if constexpr (N == 1) {
    double twice[2];
    store_sums(packs[0], packs[0], twice);
    *out = twice[0];
  } else {
    static_assert(N % 2 == 0);
    unroll<N / 2>([&](Index i) { store_sums(packs[2 * i], packs[(2 * i) + 1], out + (2 * i)); });
  }
}

/// x ← exp(x) for x ≤ 0, on N packs in step to hide latency. Underflows to exactly 0.
template <class T, Index N>
inline void exp_in_place(Pack<T> (&x)[N]) {
  using P = Pack<T>;
  constexpr bool kDouble = std::is_same_v<T, double>;
  constexpr Index kDegree = kDouble ? 12 : 6;
  // Adding this rounds to a whole number n, and leaves n + the exponent bias in the low bits.
  const P round = P::all(static_cast<T>(kDouble ? 0x1.8p52 + 1023 : 0x1.8p23 + 127));
  const P lowest = P::all(static_cast<T>(kDouble ? -709.1 : -88.0));  // biased exponent 0
  // ln 2 in two parts (Cody and Waite). The first has few bits, so n times it is exact.
  const P minus_ln2_high = P::all(static_cast<T>(-0.693145751953125));
  const P minus_ln2_low = P::all(static_cast<T>(-1.42860682030941723212e-6));
  P shifted[N];
  P series[N];
  // exp(x) = 2ⁿ exp(r), with r = x − n ln 2 and |r| ≤ ln 2 / 2
  unroll<N>([&](Index i) {
    x[i] = max(x[i], lowest);
    shifted[i] = fma(x[i], P::all(static_cast<T>(1.4426950408889634074)), round);
    const P n = shifted[i] - round;
    x[i] = fma(n, minus_ln2_low, fma(n, minus_ln2_high, x[i]));
    series[i] = P::all(static_cast<T>(kInverseFactorials[kDegree]));
  });
  unroll<kDegree * N>([&](Index j) {
    const auto term = static_cast<T>(kInverseFactorials[kDegree - 1 - (j / N)]);
    series[j % N] = fma(series[j % N], x[j % N], P::all(term));
  });
  unroll<N>([&](Index i) { x[i] = series[i] * shift_into_exponent(shifted[i]); });
}

/// cos(2π turns).
inline Pack<double> cos_of_turns(Pack<double> turns) {
  using P = Pack<double>;
  const P round = P::all(0x1.8p52);
  const P fraction = min(abs(turns - ((turns + round) - round)), P::all(0.5));
  // cos(2πf) = sin(a), with a = 2π(¼ − f) in [−π/2, π/2]
  const P angle = (P::all(0.25) - fraction) * P::all(6.283185307179586477);
  const P minus_square = P::all(0) - (angle * angle);
  // The Taylor series of sin up to a¹⁹, by Horner's rule. The next term is below 3e-16.
  P series = P::all(kInverseFactorials[19]);
  unroll<9>([&](Index k) {
    series = fma(series, minus_square, P::all(kInverseFactorials[17 - (2 * k)]));
  });
  return series * angle;
}

/// Calls body(kind, i) so as to cover the indices from `first` to before `end`. The type of `kind`
/// says how many a call covers: it is a Pack, or a Lane in the tail.
template <class Body>
inline void for_each_entry(Index first, Index end, const Body& body) {
  using P = Pack<double>;
  for (; first + P::kLanes <= end; first += P::kLanes) body(P(), first);
  for (; first < end; ++first) body(Lane(), first);
}

template <class T>
inline T* column(const Table<T>& table, Index j) {
  return table.data + (j * table.stride);
}

inline Index round_up(Index size, Index multiple) {
  return (size + multiple - 1) / multiple * multiple;
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
