#include "online_narx.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

#include "../../support/parallel.hpp"
#include "../../support/subnormals.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE OnlineNarx::OnlineNarx(Scaling scaling, const NarxLags& lags, NarxModel model,
                                       RecursivePem pem, const Matrix& residuals, Matrix range)
    : scaling_(std::move(scaling)),
      model_(std::move(model)),
      pem_(std::move(pem)),
      noise_model_(residuals),
      gate_(noise_model_.errors_on(residuals), noise_model_.units()),
      widening_(RangeLimit::widening_after(residuals.cols())),
      live_{NarxWindow(lags), Vector::Zero(noise_model_.size()), std::move(range)} {}

SPEEDKAF_INLINE OnlineNarx::OnlineNarx(const Reader& in)
    : OnlineNarx(in, NarxWindow::load(in.section("state"))) {}

SPEEDKAF_INLINE void OnlineNarx::restart() {
  restart(live_, Vector::Zero(scaling_.means().size()));
  pem_.restart();
}

SPEEDKAF_INLINE const Vector& OnlineNarx::step(const ConstVector& sample, bool refine) {
  standardize(sample);
  auto u = sample_.tail(lags().inputs);
  u = (u.array().abs() > kAbsurd).select(kMissing, u);
  const Phase phase = predict(live_, 0);
  made_ = means_;
  restore(made_);
  auto y = sample_.head(outputs());
  // A prediction that is fed back holds nothing new.
  if (sample.head(outputs()) == made_) y.setConstant(kMissing);
  const bool full = live_.state.full();
  if (full) pem_.note(model_, lags().output_entries(), row_, work_);
  const auto verdict = gate_.judge(y, means_, own_, full, u.hasNaN(), lags().memory());
  if (verdict == InnovationGate::Verdict::kSound) {
    errors_ = y - means_;
    gate_.clip_errors(errors_);
    noise_model_.learn(live_.residuals, errors_);
    errors_ = y - own_;
    gate_.clip_residuals(errors_);
    turn(errors_, std::conj(phase));
    if (refine) pem_.learn(errors_, gate_.change(noise_model_.units()), model_);
  }
  if (!accept(live_, verdict == InnovationGate::Verdict::kBreak)) pem_.restart();
  return made_;
}

SPEEDKAF_INLINE Matrix OnlineNarx::forecast(const ConstMatrix& future, const Matrix* past) {
  Run run = live_;
  if (past != nullptr) {
    standardize(past->col(0));
    restart(run, sample_);
    roll(run, *past, 0);
  }
  return roll(run, future, 0);
}

SPEEDKAF_INLINE Matrix OnlineNarx::simulate(const ConstMatrix& samples, Index given) {
  Run run = live_;
  standardize(samples.col(0));
  restart(run, sample_);
  Matrix hidden = samples;
  hidden.topRightCorner(outputs(), samples.cols() - given).setConstant(kMissing);
  Matrix path = roll(run, hidden, given).rightCols(samples.cols() - given);
  for (Index i = 0; i < outputs() && lags().inputs != 0; ++i) {
    const RangeLimit range_limit{run.range(i, 0), run.range(i, 1), margin(), 0};
    const auto beyond = [&](double value) {
      const double y = scaling_.standardized(i, value);
      return range_limit.held(y, 0, 0) != y;
    };
    if (path.row(i).unaryExpr(beyond).any()) path.row(i).setConstant(kMissing);
  }
  return path;
}

SPEEDKAF_INLINE void OnlineNarx::save(const Writer& out) const {
  scaling_.save(out);
  live_.state.save(out.section("state"));
  out.matrix("residuals", live_.residuals);
  model_.save(out.section("law"));
  pem_.save(out.section("refinement"));
  noise_model_.save(out.section("disturbance"));
  gate_.save(out.section("vigilance"));
  out.matrix("range", live_.range);
  out.number("widening", widening_);
}

SPEEDKAF_INLINE OnlineNarx::OnlineNarx(const Reader& in, const NarxWindow& state)
    : scaling_(in),
      model_(NarxModel::load(in.section("law"), state.lags().size(), state.lags().outputs)),
      pem_(in.section("refinement"), state.lags(), model_.parameters().features()),
      noise_model_(in.section("disturbance"), state.lags().outputs),
      gate_(in.section("vigilance"), state.lags().outputs),
      widening_(in.number("widening")),
      live_{state, in.vector("residuals", noise_model_.size()),
            in.matrix("range", state.lags().outputs, 2)} {
  in.check(scaling_.means().size() == state.ring().rows(), "means");
  in.check((range().col(0).array() <= range().col(1).array()).all() && widening_ >= 0, "range");
}

SPEEDKAF_INLINE void OnlineNarx::restart(Run& run, const ConstVector& sample) {
  run.state.rest_at(sample);
  run.residuals.setZero();
}

SPEEDKAF_INLINE void OnlineNarx::standardize(const ConstVector& sample) {
  sample_.resize(sample.size());
  for (Index i = 0; i < sample.size(); ++i) sample_[i] = scaling_.standardized(i, sample[i]);
}

SPEEDKAF_INLINE void OnlineNarx::restore(VectorRef y) const {
  y = scaling_.means().head(y.size()) + scaling_.scales().head(y.size()).cwiseProduct(y);
}

SPEEDKAF_INLINE Phase OnlineNarx::predict(Run& run, Index steps_ahead) {
  run.state.set_inputs(sample_.tail(lags().inputs));
  row_.resize(lags().size());
  const Phase phase = run.state.fill(row_);
  model_.evaluate(row_, work_);
  own_ = work_.outputs;
  turn(own_, phase);
  means_.resize(outputs());
  for (Index i = 0; i < outputs(); ++i) {
    const RangeLimit range_limit{run.range(i, 0), run.range(i, 1), margin(), widening_};
    own_[i] = range_limit.held(own_[i], steps_ahead, 0);
    means_[i] = range_limit.held(own_[i] + noise_model_.predict(run.residuals, i), steps_ahead, 0);
  }
  return phase;
}

SPEEDKAF_INLINE bool OnlineNarx::accept(Run& run, bool broken) {
  auto y = sample_.head(outputs());
  for (Index i = 0; i < y.size(); ++i) {
    if (std::isnan(y[i])) {
      y[i] = means_[i];
      continue;
    }
    run.range(i, 0) = std::min(run.range(i, 0), y[i]);
    run.range(i, 1) = std::max(run.range(i, 1), y[i]);
  }
  errors_ = y - own_;
  if (run.state.full()) noise_model_.push(errors_, run.residuals);
  run.state.push(y.data(), own_.data());
  if (!broken && errors_.cwiseAbs().maxCoeff() < kLost) return true;
  run.state.start_again();
  run.residuals.setZero();
  return false;
}

SPEEDKAF_INLINE Matrix OnlineNarx::roll(Run& run, const ConstMatrix& samples, Index trusted) {
  const FlushSubnormals flush;
  Matrix path(outputs(), samples.cols());
  for (Index t = 0; t < samples.cols(); ++t) {
    if (t % 64 == 0) poll_interrupt();
    standardize(samples.col(t));
    predict(run, t);
    path.col(t) = means_;
    restore(path.col(t));
    if (t < trusted)
      own_ = sample_.head(outputs()).array().isNaN().select(own_, sample_.head(outputs()));
    accept(run);
  }
  return path;
}

}  // namespace speedkaf::detail
