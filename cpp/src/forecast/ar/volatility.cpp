#include "volatility.hpp"

#include <algorithm>
#include <cmath>

#include "speedkaf/rules/running_mean.hpp"

namespace speedkaf::detail {
namespace {

/// The memories of the means of r: of a phase in cycles, and of the others in samples. Thirty
/// errors give a phase's size to about 15%. The other two need only lie well apart, since the
/// regression weighs them.
constexpr double kPhaseSizeMemory = 30;
constexpr double kSlowSizeMemory = 100;
constexpr double kQuickSizeMemory = 10;

/// The prior standard deviation of each weight, whose mean is 0. A mean that is all signal would
/// need a weight of 1, and three of them share that.
constexpr double kVolatilityPrior = 0.3;

/// This is added to a mean of r before its logarithm is taken. Errors of a fiftieth of the usual
/// size then count as none.
constexpr double kLeastErrorSize = 0.02;

/// One outlier counts as an error of at most so many times the expected size.
constexpr double kLargestSizeRatio = 6;

/// In the means, it counts as at most so many times the usual size.
constexpr double kLargestCountedSize = 10;

/// The means of recent errors leave out what their phase explains, but no more than a phase of this
/// size would. An error at a very quiet hour would otherwise count as huge.
constexpr double kLeastPhaseSize = 0.3;

/// No factor is above e to this power, or below its inverse, and a forecast counts as at most so
/// many standard deviations. These limit what a situation unlike all others can do.
constexpr double kLargestLogFactor = 4, kLargestVolatilityLevel = 3;

/// The mean square of the factor spans so many rows, which is a few weeks of hourly samples.
constexpr double kFactorMemory = 1000;

inline double held_level(double forecast) {
  return std::clamp(forecast, -kLargestVolatilityLevel, kLargestVolatilityLevel);
}

inline double log_size(double mean) {
  return std::log((mean + kLeastErrorSize) / (1 + kLeastErrorSize));
}

}  // namespace

SPEEDKAF_INLINE Volatility::Volatility(const Lags& seasons, Index depth)
    : phases_{Matrix::Ones(2, seasons.empty() ? 0 : seasons.front()),
              Matrix::Ones(2, seasons.size() < 2 ? 0 : seasons.back())},
      slow_(1, depth),
      quick_(1, depth) {
  slow_.ring.setOnes();
  quick_.ring.setOnes();
}

SPEEDKAF_INLINE double Volatility::at_time(Count time, Index step) const {
  return expected(features(time, 0, step)) / std::sqrt(mean_square_);
}

SPEEDKAF_INLINE double Volatility::at_level(double forecast) const {
  Features g = Features::Zero();
  g[kLevel] = held_level(forecast);
  return expected(g);
}

SPEEDKAF_INLINE double Volatility::at_phase(Count time) const {
  return expected(phase_features(time)) / std::sqrt(mean_square_);
}

SPEEDKAF_INLINE Eigen::Vector4d Volatility::weights() const {
  return kVolatilityPrior * rule_.weights().tail<4>();
}

SPEEDKAF_INLINE void Volatility::learn(Count time, Index step, double forecast, double size,
                                       double weight) {
  Features g = features(time, step - 1, step);
  g[kLevel] = held_level(forecast);
  const double usual = expected(g);
  mean_square_ += fading_rate(rule_.rows() + 1, kFactorMemory) * ((usual * usual) - mean_square_);
  const double score = std::min(size / usual, kLargestSizeRatio) - 1;
  g *= kVolatilityPrior;
  rule_.learn(g, score, weight);
}

SPEEDKAF_INLINE void Volatility::push(Count time, double size) {
  slow_.advance();
  quick_.advance();
  if (std::isnan(size)) return;
  size = std::min(size, kLargestCountedSize);
  const double excess = size / std::max(expected(phase_features(time)), kLeastPhaseSize);
  slow_.latest() += (excess - slow_.latest()) / kSlowSizeMemory;
  quick_.latest() += (excess - quick_.latest()) / kQuickSizeMemory;
  for (Matrix& table : phases_) {
    if (table.size() == 0) continue;
    auto phase = table.col(time % table.cols());
    phase[kCount] = std::min(phase[kCount] + 1, kPhaseSizeMemory);
    phase[kMean] += (size - phase[kMean]) / phase[kCount];
  }
}

SPEEDKAF_INLINE void Volatility::save(const Writer& out) const {
  out.matrix("short", phases_[0]);
  out.matrix("long", phases_[1]);
  out.matrix("slow", slow_.in_order());
  out.matrix("quick", quick_.in_order());
  out.number("mean_square", mean_square_);
  rule_.save(out.section("rule"));
}

SPEEDKAF_INLINE void Volatility::load(const Reader& in) {
  phases_ = {in.matrix("short", 2, phases_[0].cols()), in.matrix("long", 2, phases_[1].cols())};
  slow_.assign(in.vector("slow", slow_.ring.size()));
  quick_.assign(in.vector("quick", quick_.ring.size()));
  mean_square_ = in.number("mean_square");
  rule_.load(in.section("rule"));
  in.check((phases_[0].array() >= 0).all() && (phases_[1].array() >= 0).all() &&
               std::min(slow_.ring.minCoeff(), quick_.ring.minCoeff()) >= 0 && mean_square_ > 0,
           "mean_square");
}

SPEEDKAF_INLINE Volatility::Features Volatility::phase_features(Count time) const {
  Features g = Features::Zero();
  g[kConstant] = 1;
  const auto mean = [&](const Matrix& table, Index later) {
    return table(kMean, (time + table.cols() + later) % table.cols());
  };
  if (phases_[0].size() != 0) {
    g[kPhase] = log_size(mean(phases_[0], 0));
    g[kNearPhases] =
        log_size((mean(phases_[0], -1) + mean(phases_[0], 0) + mean(phases_[0], 1)) / 3);
  }
  if (phases_[1].size() != 0) g[kLongPhase] = log_size(mean(phases_[1], 0));
  return g;
}

SPEEDKAF_INLINE Volatility::Features Volatility::features(Count time, Index age, Index step) const {
  Features g = phase_features(time);
  g[kSlow] = log_size(slow_.back(age));
  g[kQuick] = log_size(quick_.back(age));
  g[kQuickAtFirst] = g[kQuick] / std::sqrt(static_cast<double>(step));
  return g;
}

SPEEDKAF_INLINE double Volatility::expected(const Features& g) const {
  const double exponent = kVolatilityPrior * g.dot(rule_.weights());
  return std::exp(std::clamp(exponent, -kLargestLogFactor, kLargestLogFactor));
}

}  // namespace speedkaf::detail
