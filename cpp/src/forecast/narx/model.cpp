#include "model.hpp"

#include <utility>

#include "../../linalg/products.hpp"

namespace speedkaf::detail {

namespace {

Matrix padded_for_narx_loops(const Matrix& table) {
  Matrix whole = Matrix::Zero(round_up(table.rows(), simd::kNarxPadding), table.cols());
  whole.topRows(table.rows()) = table;
  return whole;
}

}  // namespace

SPEEDKAF_INLINE Vector NarxParameters::linear_gains() const {
  Vector gains = Vector::Zero(linear_size());
  gains.tail(whitening.cols()) = whitening.colwise().squaredNorm();
  return gains;
}

SPEEDKAF_INLINE NarxModel::NarxModel(NarxParameters parameters)
    : parameters_(std::move(parameters)),
      centers_(padded_for_narx_loops(parameters_.centers)),
      masks_(padded_for_narx_loops(parameters_.masks)) {
  row_to_z_ = product(parameters_.whitening, parameters_.projection);
  shift_ = inner_products(parameters_.projection, parameters_.offset);
  fold_weights();
}

SPEEDKAF_INLINE void NarxModel::evaluate(const ConstVector& x, Evaluation& at) const {
  at.z.resize(shift_.size());
  at.kernel.resize(centers_.rows());
  at.outputs.resize(outputs());
  simd::loops().narx_outputs(tables(), x.data(), at.z.data(), at.kernel.data(), at.outputs.data());
}

SPEEDKAF_INLINE void NarxModel::differentiate(Index entries, Evaluation& at) const {
  if (at.feedback.rows() != entries || at.slopes.cols() != outputs()) {
    at.slopes.resize(shift_.size(), outputs());
    at.feedback.resize(entries, outputs());
  }
  simd::loops().narx_slopes(tables(), at.z.data(), at.kernel.data(), simd::out(at.slopes),
                            simd::out(at.feedback));
}

SPEEDKAF_INLINE Matrix NarxModel::features(const ConstMatrix& rows,
                                           const ConstMatrix& kernels) const {
  Matrix phi(parameters_.features(), rows.cols());
  phi.row(0).setOnes();
  phi.middleRows(1, parameters_.offset.size()) = whitened(rows);
  phi.bottomRows(parameters_.basis.cols()) =
      inner_products(parameters_.basis, kernels.topRows(parameters_.basis.rows()));
  return phi;
}

SPEEDKAF_INLINE void NarxModel::features(const ConstVector& x, const Evaluation& at,
                                         VectorRef phi) const {
  phi.setZero();
  phi[0] = 1;
  phi.segment(1, parameters_.offset.size()) = parameters_.offset;
  simd::add_inner_products(1, parameters_.whitening, x, phi.segment(1, parameters_.offset.size()));
  simd::add_inner_products(1, parameters_.basis, at.kernel.head(parameters_.basis.rows()),
                           phi.tail(parameters_.basis.cols()));
}

SPEEDKAF_INLINE Matrix NarxModel::whitened(const ConstMatrix& rows) const {
  return inner_products(parameters_.whitening, rows).colwise() + parameters_.offset;
}

SPEEDKAF_INLINE void NarxModel::save(const Writer& out) const {
  out.matrix("base", parameters_.base);
  out.matrix("whitening", parameters_.whitening);
  out.matrix("offset", parameters_.offset);
  out.matrix("projection", parameters_.projection);
  out.matrix("limits", parameters_.limits);
  out.matrix("centers", parameters_.centers);
  out.matrix("masks", parameters_.masks);
  out.matrix("basis", parameters_.basis);
  out.matrix("weights", parameters_.weights);
  if (parameters_.rough) out.number("rough", true);
}

SPEEDKAF_INLINE NarxModel NarxModel::load(const Reader& in, Index size, Index outputs) {
  NarxParameters parameters;
  parameters.base = in.matrix("base", size, outputs);
  parameters.whitening = in.matrix("whitening", size);
  parameters.offset = in.vector("offset", parameters.whitening.cols());
  parameters.projection = in.matrix("projection", parameters.offset.size());
  in.check(parameters.offset.size() <= size && parameters.projection.cols() <= size, "projection");
  parameters.limits = in.matrix("limits", parameters.projection.cols(), 2);
  in.check((parameters.limits.col(0).array() <= parameters.limits.col(1).array()).all(), "limits");
  parameters.centers = in.matrix("centers", Reader::kAnySize, parameters.projection.cols());
  in.check(parameters.centers.cols() != 0 || parameters.centers.rows() == 0, "centers");
  parameters.masks = in.matrix("masks", parameters.centers.rows(), parameters.centers.cols());
  parameters.basis = in.matrix("basis", parameters.centers.rows());
  in.check(parameters.basis.cols() <= parameters.basis.rows(), "basis");
  parameters.weights = in.matrix("weights", parameters.features(), outputs);
  parameters.rough = in.has("rough") && in.flag("rough");
  return NarxModel(std::move(parameters));
}

SPEEDKAF_INLINE void NarxModel::fold_weights() {
  linear_ = parameters_.base;
  constant_.resize(outputs());
  expansion_.setZero(centers_.rows(), outputs());
  for (Index j = 0; j < outputs(); ++j) {
    const auto weights = parameters_.weights.col(j);
    const auto of_row = weights.segment(1, parameters_.offset.size());
    constant_[j] = weights[0] + of_row.dot(parameters_.offset);
    simd::add_product(1, parameters_.whitening, of_row, linear_.col(j));
    simd::add_product(1, parameters_.basis, weights.tail(parameters_.basis.cols()),
                      expansion_.col(j).head(parameters_.basis.rows()));
  }
}

}  // namespace speedkaf::detail
