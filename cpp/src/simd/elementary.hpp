// The exponential and the cosine of each lane of a pack.
#pragma once

#include "pack.hpp"

namespace speedkaf::simd::SPEEDKAF_PATH {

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

// (2ʳ − 1)/r as a polynomial in r, from the constant term up. Each interpolates at Chebyshev
// points, and leaves 2ʳ a relative error of under a fifth of the type's round-off.
/// In double, for 0 ≤ r ≤ 1/16.
inline constexpr std::array kExp2Narrow{0.6931471805599376,  0.24022650696148715,
                                        0.05550410841777973, 0.009618140859780742,
                                        0.00133307339669229, 0.0001573673246554195};
/// In double, for |r| ≤ 1/2.
inline constexpr std::array kExp2Wide{
    0.6931471805599453,     0.24022650695910097,   0.0555041086648216,    0.009618129107606888,
    0.0013333558146416936,  0.0001540353044173605, 1.525273382983612e-05, 1.321544258792169e-06,
    1.0178062445845774e-07, 7.072585949269223e-09, 4.4549605981865186e-10};
/// In float, for |r| ≤ 1/2.
inline constexpr std::array kExp2Float{0.69314718F,   0.24022651F,   0.055503571F,
                                       0.0096180826F, 0.0013390863F, 0.00015453163F};

/// r ← 2ʳ by one of those polynomials, on N packs in step to hide latency.
template <class T, Index N, std::size_t Terms>
inline void exp2_of_remainders(Pack<T> (&r)[N], const std::array<T, Terms>& terms) {
  using P = Pack<T>;
  P series[N];
  unroll<N>([&](Index i) { series[i] = P::all(terms[Terms - 1]); });
  unroll<(Terms - 1) * N>([&](Index j) {
    series[j % N] = fma(series[j % N], r[j % N], P::all(terms[Terms - 2 - (j / N)]));
  });
  unroll<N>([&](Index i) { r[i] = fma(series[i], r[i], P::all(1)); });
}

/// x ← 2ˣ for x < 1000, as 2ⁿ · 2ʳ with a whole n. It underflows to exactly 0.
template <class T, Index N>
inline void exp2_in_place(Pack<T> (&x)[N]) {
  using P = Pack<T>;
  constexpr bool kDouble = std::is_same_v<T, double>;
  // Adding this rounds to a whole number n, and leaves n + the exponent bias in the low bits.
  const P round = P::all(static_cast<T>(kDouble ? 0x1.8p52 + 1023 : 0x1.8p23 + 127));
  const P lowest = P::all(kDouble ? -1023 : -127);  // a biased exponent of 0
  P shifted[N];
  unroll<N>([&](Index i) {
    x[i] = max(x[i], lowest);
    shifted[i] = x[i] + round;
    x[i] = x[i] - (shifted[i] - round);
  });
  if constexpr (kDouble) {
    exp2_of_remainders(x, kExp2Wide);
  } else {
    exp2_of_remainders(x, kExp2Float);
  }
  unroll<N>([&](Index i) { x[i] = x[i] * shift_into_exponent(shifted[i]); });
}

#ifdef EIGEN_VECTORIZE_AVX512
/// The same as 2ⁿ · 2^(j/16) · 2ʳ (Tang, "Table-driven implementation of the exponential function",
/// 1989). The table fits in two registers, and halves the polynomial.
template <Index N>
inline void exp2_in_place(Pack<double> (&x)[N]) {
  using P = Pack<double>;
  const __m512d low =
      _mm512_setr_pd(1.0, 1.0442737824274138, 1.0905077326652577, 1.1387886347566916,
                     1.189207115002721, 1.241857812073484, 1.2968395546510096, 1.3542555469368927);
  const __m512d high =
      _mm512_setr_pd(1.4142135623730951, 1.4768261459394993, 1.5422108254079407, 1.6104903319492543,
                     1.681792830507429, 1.7562521603732995, 1.8340080864093424, 1.9152065613971474);
  // Adding this, and rounding down, leaves j in the low four bits.
  const __m512d round = _mm512_set1_pd(0x1.8p48);
  constexpr int kDown = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC;
  constexpr int kSixteenths = 4 << 4;  // for `reduce`, which gives 0 at −∞
  P r[N];
  unroll<N>([&](Index i) { r[i] = {_mm512_reduce_pd(x[i].raw, kSixteenths | kDown)}; });
  exp2_of_remainders(r, kExp2Narrow);
  unroll<N>([&](Index i) {
    const __m512i j = _mm512_castpd_si512(_mm512_add_round_pd(x[i].raw, round, kDown));
    const P fraction = r[i] * P{_mm512_permutex2var_pd(low, j, high)};
    x[i] = {_mm512_scalef_pd(fraction.raw, x[i].raw)};  // it multiplies by 2 to the floor of x
  });
}
#endif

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

}  // namespace speedkaf::simd::SPEEDKAF_PATH
