// One vector register of floats or doubles, and loops that keep several of them in registers.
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

namespace speedkaf::simd::SPEEDKAF_PATH {

/// A vector register of T, on Eigen's portable layer of intrinsics.
template <class T>
struct Pack {
  using Raw = typename Eigen::internal::packet_traits<T>::type;
  static constexpr Index kLanes = Eigen::internal::packet_traits<T>::size;
#ifdef __GNUC__
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wignored-attributes"  // those of a register's type do not matter
#endif
  using Square = Eigen::internal::PacketBlock<Raw, kLanes>;  ///< as many packs as there are lanes
#ifdef __GNUC__
#pragma GCC diagnostic pop
#endif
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
  /// `value` in the lanes where `test` is not 0, and `otherwise` in the rest.
  friend Pack where(Pack test, Pack value, Pack otherwise) {
    const Raw zeros = Eigen::internal::pcmp_eq(test.raw, all(0).raw);
    return {Eigen::internal::pselect(zeros, otherwise.raw, value.raw)};
  }
};

/// The `count` doubles at `from`, which are fewer than a pack, and then zeros. It reads no more.
inline Pack<double> load_part(const double* from, Index count) {
#if defined(EIGEN_VECTORIZE_AVX512)
  return {_mm512_maskz_loadu_pd(static_cast<__mmask8>((1U << count) - 1), from)};
#elif defined(EIGEN_VECTORIZE_AVX2)
  return {_mm256_maskload_pd(
      from, _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3)))};
#else
  std::array<double, Pack<double>::kLanes> lanes{};
  for (Index i = 0; i < count; ++i) lanes[i] = from[i];
  return Pack<double>::load(lanes.data());
#endif
}

/// Exchanges the real and the imaginary part of each complex number in a pack.
inline Pack<double> swap_pairs(Pack<double> pairs) {
#if defined(EIGEN_VECTORIZE_AVX512)
  return {_mm512_permute_pd(pairs.raw, 0x55)};
#elif defined(EIGEN_VECTORIZE_AVX)
  return {_mm256_permute_pd(pairs.raw, 0x5)};
#else
  return {Eigen::internal::preverse(pairs.raw)};
#endif
}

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

/// Calls body(kind, i) so as to cover the indices from `first` to before `end`. The type of `kind`
/// says how many a call covers: it is a Pack, or a Lane in the tail.
template <class Body>
inline void for_each_entry(Index first, Index end, const Body& body) {
  using P = Pack<double>;
  for (; first + P::kLanes <= end; first += P::kLanes) body(P(), first);
  for (; first < end; ++first) body(Lane(), first);
}

/// Calls body(i, load) for each pack of a vector of n doubles. load(p) reads a pack from p, with
/// zeros in place of the entries from n on.
template <class Body>
inline void for_each_load(Index n, const Body& body) {
  using P = Pack<double>;
  Index i = 0;
  for (; i + P::kLanes <= n; i += P::kLanes)
    body(i, [](const double* from) { return P::load_once(from); });
  if (i < n) body(i, [count = n - i](const double* from) { return load_part(from, count); });
}

/// A number that a generic lambda can use as a constant.
template <Index N>
using Constant = std::integral_constant<Index, N>;

/// Calls body(width, first) on groups of `Widest` of `count` columns, and then on at most one group
/// each of half, a quarter, … of that. The width is a Constant, so that the body can be unrolled.
template <Index Widest, class Body>
inline void for_each_group(Index count, const Body& body, Index first = 0) {
  for (; first + Widest <= count; first += Widest) body(Constant<Widest>(), first);
  if constexpr (Widest > 1) for_each_group<Widest / 2>(count, body, first);
}

template <class T>
inline T* column(const Table<T>& table, Index j) {
  return table.data + (j * table.stride);
}

template <class T>
inline T* column(const Packed<T>& matrix, Index j) {
  return matrix.data + packed_start(j);
}

/// How many leading entries of column j may differ from zero.
template <class T>
inline Index column_length(const Table<T>& table, Index j, bool trapezoidal) {
  return trapezoidal ? table.rows - (table.cols - 1 - j) : table.rows;
}

inline Index round_up(Index size, Index multiple) {
  return (size + multiple - 1) / multiple * multiple;
}

}  // namespace speedkaf::simd::SPEEDKAF_PATH
