#include "input_effect.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../lags.hpp"

namespace speedkaf::detail {
namespace {

constexpr double kFullTurn = 6.283185307179586;

/// √2, which gives a sine the variance of a standardised input.
constexpr double kPhaseRadius = 1.4142135623730951;

}  // namespace

SPEEDKAF_INLINE InputEffect::Row::Row(Lags periods, Lags used)
    : periods_(std::move(periods)),
      used_(std::move(used)),
      values_(Vector::Zero(static_cast<Index>(2 * (periods_.size() + used_.size())))) {}

SPEEDKAF_INLINE const Vector& InputEffect::Row::advance(Count time, const ConstVector& u) {
  Index next = 0;
  for (const Index period : periods_) {
    const double angle =
        kFullTurn * static_cast<double>(time % period) / static_cast<double>(period);
    values_[next++] = kPhaseRadius * std::sin(angle);
    values_[next++] = kPhaseRadius * std::cos(angle);
  }
  for (const Index i : used_) values_[next++] = u[i];
  for (const Index i : used_) {
    values_[next] += (u[i] - values_[next]) / kInputMemory;
    ++next;
  }
  return values_;
}

SPEEDKAF_INLINE InputEffect::InputEffect(Vector gains, Lags ignored)
    : gains_(std::move(gains)), ignored_(std::move(ignored)) {}

SPEEDKAF_INLINE InputEffect::InputEffect(const Reader& in, Index inputs)
    : gains_(in.vector("gains", inputs)) {
  if (in.has("ignored")) ignored_ = in.sizes("ignored", inputs - 1);
  const Reader f = in.section("effect");
  if (!f.has("level")) return;
  Row row(f.sizes("periods", kLongestLag), f.sizes("used", inputs - 1));
  row.values_ = f.vector("row", row.values_.size());
  Filter kernel(f.section("kernel"), {});
  f.check(std::count(row.periods_.begin(), row.periods_.end(), 0) == 0 &&
              kernel.eigenmap() != nullptr && kernel.input_size() == row.values_.size() &&
              kernel.output_size() == 1 && kernel.settings().signal == Signal::kReal,
          "kernel");
  add_kernel(std::move(kernel), std::move(row), f.number("level"));
}

SPEEDKAF_INLINE void InputEffect::add_kernel(Filter kernel, Row row, double level) {
  kernel_.emplace(std::move(kernel));
  future_ = row_ = std::move(row);
  level_ = level;
}

SPEEDKAF_INLINE bool InputEffect::accounts_for(const ConstVector& u) const {
  for (Index i = 0; i < gains_.size(); ++i) {
    if (gains_[i] == 0 && u[i] != 0 && std::count(ignored_.begin(), ignored_.end(), i) == 0)
      return false;
  }
  return true;
}

SPEEDKAF_INLINE double InputEffect::ahead(Index step, Count time, const ConstVector& u) {
  if (!kernel_) return gains_.dot(u);
  if (step == 1) future_.values_ = row_.values_;
  return gains_.dot(u) + kernel_->predict(future_.advance(time, u));
}

SPEEDKAF_INLINE double InputEffect::push(Count time, const ConstVector& u, double y) {
  const double linear = gains_.dot(u);
  if (!kernel_) return linear;
  const Vector& x = row_.advance(time, u);
  if (std::isnan(y)) return linear + kernel_->predict(x);
  level_ += (y - linear - level_) / kLevelMemory;
  return linear + kernel_->step(x, y - linear - level_);
}

SPEEDKAF_INLINE void InputEffect::save(const Writer& out) {
  out.matrix("gains", gains_);
  if (!ignored_.empty()) out.sizes("ignored", ignored_);
  if (!kernel_) return;
  const Writer f = out.section("effect");
  f.sizes("periods", row_.periods_);
  f.sizes("used", row_.used_);
  f.matrix("row", row_.values_);
  f.number("level", level_);
  kernel_->settle();
  kernel_->save(f.section("kernel"));
}

}  // namespace speedkaf::detail
