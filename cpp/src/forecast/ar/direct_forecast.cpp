#include "direct_forecast.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../../support/random.hpp"
#include "../lags.hpp"

namespace speedkaf::detail {
namespace {

/// Rows take each step of the grid equally often, each stretched by 0.82 to 1.22, which is about
/// halfway to its neighbours. From rows of a whole number of periods alone, the model could not
/// tell the origin's phase from the target's.
constexpr double kShortestTrainingStep = 0.82, kTrainingStepRange = 0.4;

/// Sample n gives this many rows over n, at least one and at most one for each step of the grid.
/// Further rows add little to a long series, since they share their targets.
constexpr Count kSamplesUntilOneRow = 2000;

/// Rows share their errors: those of one target, and the more the longer their step. So the rows of
/// a sample have the weight this/√step in all.
constexpr double kSampleWeight = 2.5;

/// The seasonal means change their meaning while they hold few cycles. So a row's weight grows with
/// the square of their number up to so many.
constexpr double kSettledCycles = 4;

/// Until the longest season has come round, its features are 0, and such a row would teach the
/// others to do without them. It keeps only this weight.
constexpr double kUnseasonedRowWeight = 0.01;

/// After a gap, the means rest on stand-ins. So a row's weight also goes with this power of the
/// share of real samples in about the last longest cycle, or in so many samples if that is more.
/// The factor has a floor, so that a series with many gaps is still learned.
constexpr int kRealSharePower = 4;
constexpr Index kLeastRealShareMemory = 16;
constexpr double kLeastRealShareFactor = 0.01;

/// The share of the smoother spans about so many rows.
constexpr double kSmootherShareMemory = 500;

/// Keeps the inverse of the warp from overflowing.
constexpr double kMostUnwarpExponent = 100;

/// How far back the origin of a row may be.
Index origin_depth(const HorizonGrid& steps) { return steps.last() + (steps.last() / 4); }

/// How far a row from this `origin` is like those to come.
double maturity(const SeasonalState& state, Count origin, double real_share) {
  const Index longest = state.cycles().back().period;
  if (longest > state.period() && origin < longest + state.period()) return kUnseasonedRowWeight;
  const double cycles = static_cast<double>(origin) / static_cast<double>(longest);
  return std::pow(std::min(1.0, cycles / kSettledCycles), 2) *
         std::max(std::pow(real_share, kRealSharePower), kLeastRealShareFactor);
}

SeasonClock new_clock(const Vector& profile, const Lags& seasons) {
  return SeasonClock(profile.size() != 0 ? profile
                                         : Vector::Zero(seasons.empty() ? 1 : seasons.back()));
}

}  // namespace

SPEEDKAF_INLINE DirectForecast::DirectForecast(DirectSettings settings, const HorizonGrid& steps)
    : slope_(settings.slope),
      curvature_(settings.curvature),
      most_smoothing_(settings.most_smoothing),
      assumes_week_(settings.assumes_week),
      effect_(std::move(settings.effect)),
      state_(settings.seasons, origin_depth(steps)),
      smoother_(settings.smoothing, origin_depth(steps)),
      clock_(new_clock(settings.profile, seasons())),
      regression_(steps, state_.prior_weights().replicate(1, steps.size()), settings.robust),
      volatility_(seasons(), origin_depth(steps)) {}

SPEEDKAF_INLINE DirectForecast::DirectForecast(const Reader& in, const HorizonGrid& steps,
                                               Index inputs)
    : DirectForecast({in.sizes("seasons", kLongestLag), in.number("slope"), in.number("curvature"),
                      InputEffect(in, inputs)},
                     steps) {
  state_.load(in.section("state"));
  regression_ = StepRegression(in, steps, features_.size());
  last_shift_ = in.number("last_shift");
  if (!in.has("rows")) return;  // files before format 6 have none of the following
  rows_ = in.count("rows");
  assumes_week_ = in.has("assumes_week");
  in.check(!assumes_week_ || seasons().size() == 2, "assumes_week");
  real_share_ = in.number("real_share");
  in.check(real_share_ >= 0 && real_share_ <= 1, "real_share");
  most_smoothing_ = in.number("most_smoothing");
  mix_ = Combination::from(in.vector("mix", Combination::kNumbers));
  in.check(most_smoothing_ >= 0 && mix_.is_sound(), "mix");
  smoother_ = HoltWinters(in.section("smoother"), origin_depth(steps));
  clock_ = SeasonClock(in.section("clock"));
  volatility_.load(in.section("volatility"));
}

SPEEDKAF_INLINE void DirectForecast::restart(const ConstVector& values) {
  state_.clear();
  smoother_.restart(values.size() != 0 ? clock_.align(values) : 0);
}

SPEEDKAF_INLINE double DirectForecast::base(Index step) {
  return ((1 - smoothing_share()) * predict(0, step)) +
         (smoothing_share() * smoother_.forecast(0, step)) +
         (slope_ * static_cast<double>(state_.samples() - 1 + step));
}

SPEEDKAF_INLINE double DirectForecast::effect_ahead(Index step, const ConstVector& u) {
  const double effect = effect_.ahead(step, clock_.time() + step - 1, u);
  return effect_.accounts_for(u) ? effect : kMissing;
}

SPEEDKAF_INLINE double DirectForecast::latest() const {
  return state_.samples() == 0
             ? 0
             : unwarped(state_.summary(state_.samples() - 1)[SeasonalState::kValue] + last_shift_);
}

SPEEDKAF_INLINE void DirectForecast::push(double y, const ConstVector& u, bool real) {
  const double trend = slope_ * static_cast<double>(state_.samples());
  const double detrended = warped(y) - trend;
  const double effect = effect_.push(clock_.time(), u, real ? detrended : kMissing);
  last_shift_ = trend + effect;
  const double z = detrended - effect;
  volatility_.push(clock_.time(), real ? learn(z) : kMissing);
  const Index memory = std::max(state_.cycles().back().period, kLeastRealShareMemory);
  real_share_ += ((real ? 1 : 0) - real_share_) / static_cast<double>(memory);
  state_.push(z);
  smoother_.push(z);
  clock_.tick(real ? y : kMissing);
}

SPEEDKAF_INLINE void DirectForecast::amend(double y) {
  if (state_.samples() != 0) state_.amend(warped(y) - last_shift_);
  if (smoother_.samples() != 0) smoother_.amend(warped(y) - last_shift_);
}

SPEEDKAF_INLINE double DirectForecast::warp(double y, double c) {
  if (c == 0) return y;
  const double x = 1 + (c * y);
  return (x < kKnee ? std::log(kKnee) + (x / kKnee) - 1 : std::log1p(c * y)) / c;
}

SPEEDKAF_INLINE void DirectForecast::save(const Writer& out) {
  out.sizes("seasons", seasons());
  out.number("slope", slope_);
  out.number("curvature", curvature_);
  effect_.save(out);
  state_.save(out.section("state"));
  regression_.save(out);
  out.number("last_shift", last_shift_);
  out.number("rows", rows_);
  if (assumes_week_) out.number("assumes_week", true);
  out.number("real_share", real_share_);
  out.number("most_smoothing", most_smoothing_);
  out.matrix("mix", mix_.as_vector());
  smoother_.save(out.section("smoother"));
  clock_.save(out.section("clock"));
  volatility_.save(out.section("volatility"));
}

SPEEDKAF_INLINE double DirectForecast::unwarped(double z) const {
  const double c = curvature_;
  if (c == 0) return z;
  const double beyond = (c * z) - std::log(kKnee);
  return (beyond < 0 ? (kKnee * (1 + beyond)) - 1
                     : std::expm1(std::min(c * z, kMostUnwarpExponent))) /
         c;
}

SPEEDKAF_INLINE double DirectForecast::predict(Index age, Index step) {
  const double start = state_.fill(age, step, features_);
  return start + regression_.predict(features_, step);
}

SPEEDKAF_INLINE double DirectForecast::learn(double z) {
  const HorizonGrid& steps = regression_.steps();
  const Count t = state_.samples();
  const Count longest = state_.cycles().back().period;
  const Count due =
      t < longest ? 1 : std::clamp<Count>(kSamplesUntilOneRow / (t + 1), 1, steps.size());
  double rows = 0;
  double sizes = 0;
  for (Count row = 0; row < due; ++row) {
    // One number picks the entry of the grid and the stretch, so neither keeps time with a season.
    const double place = golden_fraction(rows_++) * static_cast<double>(steps.size());
    const auto i = static_cast<Index>(place);
    const double stretch =
        kShortestTrainingStep + (kTrainingStepRange * (place - std::floor(place)));
    const Index step = std::lround(static_cast<double>(steps[i]) * stretch);
    if (t - step < state_.period()) continue;
    const double expected = predict(step - 1, step);
    const double weight = kSampleWeight * maturity(state_, t - step, real_share_) /
                          (static_cast<double>(due) * std::sqrt(step));
    const double size = regression_.learn(features_, step, i, z - expected, weight);
    volatility_.learn(clock_.time(), step, unwarped(expected + last_shift_), size, weight);
    if (most_smoothing_ > 0) {
      mix_.note(
          {z, expected, smoother_.forecast(step - 1, step), 1 / static_cast<double>(due * step)},
          most_smoothing_, kSmootherShareMemory);
    }
    rows += 1;
    sizes += size;
  }
  return rows == 0 ? kMissing : sizes / rows;
}

}  // namespace speedkaf::detail
