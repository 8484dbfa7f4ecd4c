#include "table_model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../linalg/products.hpp"
#include "../linalg/vectors.hpp"
#include "../support/parallel.hpp"

namespace speedkaf::detail {

namespace {

/// A context goes no further from the mean than this many widths. Beyond the rows seen, the
/// variance thus keeps the value that it has at their edge.
constexpr double kFarthestContext = 4;

/// The weights in a context of the prediction, in standard deviations of y, and of the logarithm of
/// v. Each has about as much say as all columns together: noise often grows with the level, and v
/// can overstate how unfamiliar a row is.
constexpr double kContextWeight = 0.7;

/// In a context, a missing value stands this many standard deviations from its column's mean. That
/// is apart from most known ones, so the variance can learn what each column's absence costs.
constexpr double kMissingInContext = 4;

/// `predict` works on so many rows at a time, which bounds its memory.
constexpr Index kTableBlock = 8192;

}  // namespace

SPEEDKAF_INLINE void TableChoice::save(const Writer& out) const {
  out.number("inverse_order", 1 / order);
  out.matrix("sigma", sigma);
  out.number("linear", linear);
  out.number("noise", noise);
  out.number("forgetting", forgetting);
}

SPEEDKAF_INLINE TableChoice TableChoice::load(const Reader& in, Index columns) {
  const double inverse_order = in.number("inverse_order");
  return {inverse_order == 0 ? kInfinity : 1 / inverse_order, in.vector("sigma", columns),
          in.number("linear"), in.number("noise"), in.number("forgetting")};
}

SPEEDKAF_INLINE Matrix RowTurn::operator()(const ConstMatrix& z) const {
  return scale * (rotation.size() == 0 ? Matrix(z) : inner_products(rotation, z));
}

SPEEDKAF_INLINE TableModel::TableModel(ColumnScaling columns, RowTurn turn, Vector offset,
                                       const Vector& spreads, Filter filter, TableChoice choice)
    : columns_(std::move(columns)),
      turn_(std::move(turn)),
      offset_(std::move(offset)),
      target_gains_((spreads.array() > 0).select(spreads.cwiseInverse(), 0)),
      filter_(std::move(filter)),
      choice_(std::move(choice)) {}

SPEEDKAF_INLINE TableModel::TableModel(const Reader& in)
    : columns_(in.section("columns")),
      turn_{in.number("scale"), in.has("rotation")
                                    ? in.matrix("rotation", columns_.size(), columns_.size())
                                    : Matrix()},
      offset_(in.vector("offset")),
      target_gains_(in.vector("target_gains", offset_.size())),
      filter_(in.section("filter"), {}),
      choice_(TableChoice::load(in.section("choice"), columns_.size())) {
  in.check(filter_.input_size() == columns_.size() && filter_.output_size() == offset_.size() &&
               filter_.gives_deviations() && filter_.eigenmap() != nullptr &&
               filter_.settings().signal == Signal::kReal,
           "filter");
  if (in.has("variances.levels"))
    variances_.emplace(in.section("variances"), context_size(), offset_.size());
}

SPEEDKAF_INLINE const Vector& TableModel::step(const ConstVector& x, const ConstVector& y,
                                               double weight) {
  z_.resize(columns_.size());
  columns_.standardize(x, z_);
  if (turn_.rotation.size() == 0) {
    turned_ = turn_.scale * z_;
  } else {
    turned_.setZero(z_.size());
    simd::add_inner_products(turn_.scale, turn_.rotation, z_, turned_);
  }
  error_ = y - offset_;
  made_.resize(y.size());
  filter_.step(turned_, error_, made_, weight);
  error_ -= made_;
  const double variance = filter_.learner().error_scale()->last_variance();
  context_.resize(context_size());
  fill_context(x, z_, made_, variance, context_);
  squares_ = error_.cwiseAbs2() / variance;
  if (variances_) variances_->learn(context_, squares_, weight);
  return error_;
}

SPEEDKAF_INLINE void TableModel::predict(const ConstMatrix& rows, MatrixRef means,
                                         MatrixRef* deviations) {
  for (Index first = 0; first < rows.cols(); first += kTableBlock) {
    const Index count = std::min(kTableBlock, rows.cols() - first);
    Vector variances;
    Matrix contexts;
    evaluate(rows.middleCols(first, count), means.middleCols(first, count),
             deviations == nullptr ? nullptr : &variances, &contexts);
    if (deviations == nullptr) continue;
    const Matrix factors = variances_
                               ? variances_->factors(contexts)
                               : filter_.learner().error_scale()->values().replicate(1, count);
    deviations->middleCols(first, count) = (factors * variances.asDiagonal()).cwiseSqrt();
  }
  means.colwise() += offset_;
}

SPEEDKAF_INLINE Matrix TableModel::run(const WeightedRows& rows) {
  Matrix z(columns_.size(), rows.size());
  Matrix made(offset_.size(), rows.size());
  if (rows.size() == 0) return made;
  columns_.standardize(rows.inputs, z);
  const Matrix targets = rows.targets.colwise() - offset_;
  filter_.run(turn_(z), targets, made, rows.weights);
  return targets - made;
}

SPEEDKAF_INLINE PredictionRecord TableModel::record(const WeightedRows& rows, bool learns) {
  PredictionRecord made{Matrix(context_size(), rows.size()), Matrix(offset_.size(), rows.size()),
                        Vector(rows.size()), rows.weights};
  if (!learns) {
    evaluate(rows.inputs, made.errors, &made.variances, &made.contexts);
    made.errors = (rows.targets - made.errors).colwise() - offset_;
    return made;
  }
  for (Index t = 0; t < rows.size(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    made.errors.col(t) = step(rows.inputs.col(t), rows.targets.col(t), rows.weights[t]);
    made.contexts.col(t) = context_;
    made.variances[t] = filter_.learner().error_scale()->last_variance();
  }
  return made;
}

SPEEDKAF_INLINE void TableModel::save(const Writer& out) {
  columns_.save(out.section("columns"));
  out.number("scale", turn_.scale);
  if (turn_.rotation.size() != 0) out.matrix("rotation", turn_.rotation);
  out.matrix("offset", offset_);
  out.matrix("target_gains", target_gains_);
  filter_.save(out.section("filter"));
  choice_.save(out.section("choice"));
  if (variances_) variances_->save(out.section("variances"));
}

SPEEDKAF_INLINE void TableModel::fill_context(const ConstVector& x, const ConstVector& z,
                                              const ConstVector& made, double variance,
                                              VectorRef context) const {
  context << x.head(z.size()).array().isNaN().select(
                 kMissingInContext * columns_.gain().cwiseSign(), z) /
                 std::sqrt(columns_.varying()),
      kContextWeight * made.cwiseProduct(target_gains_) / std::sqrt(made.size()),
      kContextWeight * std::log(variance / choice_.noise);
  context = context.cwiseMax(-kFarthestContext).cwiseMin(kFarthestContext);
}

SPEEDKAF_INLINE void TableModel::evaluate(const ConstMatrix& rows, MatrixRef made,
                                          Vector* variances, Matrix* contexts) {
  Matrix z(columns_.size(), rows.cols());
  columns_.standardize(rows, z);
  if (variances == nullptr) {
    filter_.predict(turn_(z), made);
    return;
  }
  Matrix spreads(made.rows(), made.cols());
  MatrixRef deviations = spreads;
  filter_.predict(turn_(z), made, &deviations);
  // A deviation is √(v · the output's error scale). Where there has been no error at all, the scale
  // is 0, and any v will do.
  Index output = 0;
  const double scale = filter_.learner().error_scale()->values().maxCoeff(&output);
  variances->setConstant(made.cols(), choice_.noise);
  if (scale > 0)
    *variances = variances->cwiseMax(spreads.row(output).cwiseAbs2().transpose() / scale);
  contexts->resize(context_size(), made.cols());
  for (Index t = 0; t < made.cols(); ++t)
    fill_context(rows.col(t), z.col(t), made.col(t), (*variances)[t], contexts->col(t));
}

}  // namespace speedkaf::detail
