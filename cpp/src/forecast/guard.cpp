#include "guard.hpp"

#include <cstddef>
#include <cstring>

namespace speedkaf::detail {
namespace {

/// The members that are saved.
constexpr std::size_t kGuardBytes = offsetof(Guard::State, round_off);
constexpr Index kGuardNumbers = kGuardBytes / sizeof(double);

}  // namespace

SPEEDKAF_INLINE Guard::Guard(double level, double unit, bool trusted, double patience) {
  require(is_known(level), "a mean must be finite");
  require(unit > 0 && std::isfinite(unit), "a scale must be positive and finite");
  state_.level = state_.former_level = state_.latest = level;
  state_.unit = state_.former_unit = unit;
  state_.trusted = trusted ? 1 : 0;
  state_.patience = patience;
  state_.round_off = kRoundOff;
}

SPEEDKAF_INLINE void Guard::expect(double low, double high, const ConstVector& values) {
  state_.low = low;
  state_.high = high;
  state_.seen = device_code::sk_few_samples;
  for (Index t = 1; t < values.size(); ++t) {
    const double step = std::abs(values[t] - values[t - 1]);
    if (step > 0)
      device_code::sk_count_move(&state_.moves, &state_.mean, &state_.spread, &state_.change,
                                 values[t], step);
  }
}

SPEEDKAF_INLINE bool Guard::exceeded_by(const Vector& samples, double margin) const {
  return std::any_of(samples.begin(), samples.end(), [&](double sample) {
    const double value = standardized(sample);
    return std::abs(range_limit(margin).clamped(value, 0, 0) - value) > 0;
  });
}

SPEEDKAF_INLINE double Guard::inspect_input(double sample, double last) {
  const bool believed =
      is_known(sample) && device_code::sk_inspect_input(&kWhole, &state_, sample, last) != 0;
  return believed ? standardized(sample) : kMissing;
}

SPEEDKAF_INLINE void Guard::conclude() {
  if (state_.new_spread > 0 && state_.new_moves > 0) device_code::sk_rescale(&state_);
}

SPEEDKAF_INLINE Guards guards_for(const Vector& means, const Vector& scales, Index outputs) {
  require(means.size() != 0 && scales.size() == means.size(),
          "there must be one mean and one scale per channel");
  Guards guards;
  for (Index i = 0; i < means.size(); ++i) guards.emplace_back(means[i], scales[i], i >= outputs);
  return guards;
}

SPEEDKAF_INLINE void confirm_all(Guards& guards, Index outputs) {
  for (auto input = guards.begin() + outputs; input != guards.end(); ++input) {
    for (Index j = 0; j < outputs; ++j) input->confirm(guards[j]);
  }
}

SPEEDKAF_INLINE Matrix guard_table(const Guards& guards) {
  Matrix table(kGuardNumbers, guards.size());
  for (Index i = 0; i < table.cols(); ++i)
    std::memcpy(table.col(i).data(), &guards[i].state(), kGuardBytes);
  return table;
}

SPEEDKAF_INLINE void save_guards(const Guards& guards, const Writer& out) {
  out.matrix("guards", guard_table(guards));
}

SPEEDKAF_INLINE Guards load_guards(const Reader& in) {
  const Matrix& table = in.matrix("guards", kGuardNumbers);
  in.check(table.cols() != 0, "guards");
  Guards guards(table.cols(), Guard(0, 1, false));
  for (Index i = 0; i < table.cols(); ++i) {
    Guard::State& state = guards[i].state_;
    std::memcpy(&state, table.col(i).data(), kGuardBytes);
    const double least_size =
        std::min({state.high - state.low, state.moves, state.new_moves, state.spread, state.change,
                  state.new_spread, state.new_change});
    in.check(std::min(state.unit, state.former_unit) > 0 && least_size >= 0, "guards");
  }
  return guards;
}

}  // namespace speedkaf::detail
