#include "row_growth.hpp"

#include <cmath>
#include <utility>

#include "../linalg/dense.hpp"
#include "../linalg/products.hpp"
#include "../support/parallel.hpp"
#include "speedkaf/linalg/eigensystem.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The moments remember at least this many rows for each centre, however soon the rule forgets,
/// because estimating a direction takes several rows.
constexpr double kLeastMomentRowsPerCenter = 8;

/// The features turn when the number of rows has doubled, or at the latest after this many rows for
/// each centre. A turn costs as much as a few rows per centre, so that is a small share.
constexpr Count kRowsPerCenterBetweenTurns = 32;
/// They also turn after one new centre for every this many features. Turning sooner would keep them
/// less correlated, and cost more.
constexpr Index kFeaturesPerNewCenterAtTurn = 5;

}  // namespace

SPEEDKAF_INLINE RowGrowth::RowGrowth(Eigenmap start, const GrowthSettings& settings,
                                     const RowSettings& rows, bool float32)
    : Growth(std::move(start), settings, float32), rows_(rows), moments_(map().size()) {
  require(settings.transfer == Transfer::kExact, "DiagonalTracker needs transfer='exact'");
  owned_map().keep_span(false);
  basis_ = owned_map().basis();
  if (basis_->size() == wanted_size()) return;
  turn();  // `fit` dropped weak directions, which a stream may need
  take_change();
}

SPEEDKAF_INLINE RowGrowth::RowGrowth(const Reader& in, const KernelFunctions& functions,
                                     const RowSettings& rows)
    : Growth(in, functions),
      rows_(rows),
      moments_(RowMoments::load(in.section("moments"), map().size())),
      basis_(owned_map().basis()),
      new_centers_(in.size("new_centers")),
      new_rows_(in.count("new_rows")),
      old_rows_(in.count("old_rows")) {
  in.check(map().dictionary().has_span() && basis_->size() == wanted_size(), "map");
}

SPEEDKAF_INLINE std::unique_ptr<Growth> RowGrowth::clone() const {
  return std::make_unique<RowGrowth>(*this);
}

SPEEDKAF_INLINE void RowGrowth::measure_row(const ConstVector& x, Scratch& scratch) {
  row_.resize(map().size());
  span().features().transform(x, row_, scratch);
}

SPEEDKAF_INLINE void RowGrowth::note_row(const ConstVector& y, double weight) {
  const double decay =
      std::max(rows_.forgetting,
               1 - (1 / (kLeastMomentRowsPerCenter * static_cast<double>(map().size() + 1))));
  moments_.add(row_, y.head(solves() ? y.size() : 0), weight, decay);
  ++new_rows_;
}

SPEEDKAF_INLINE std::optional<BasisChange> RowGrowth::admit(const Admission& admission,
                                                            Vector& phi) {
  BasisChange change;
  if (admission.victim < 0 && map().size() < map().settings().n_components) {
    // The usual case needs no matrix to say how coordinates move.
    const Matrix psi = extended_basis(admission);
    add_center(admission);
    owned_map().use_basis(psi);
    basis_ = owned_map().basis();
    change.appended = true;
  } else {
    stage(admission, phi);
    change = take_change();
  }
  phi = inner_products(basis_->coefficients().view(), map().dictionary().gram().rightCols(1));
  return change;
}

SPEEDKAF_INLINE void RowGrowth::stage(const Admission& admission, const ConstVector& /*phi*/) {
  Padded<double> psi(extended_basis(admission));
  Padded<double> change(pending_change());
  change.resize(change.rows() + 1, change.cols());
  add_center(admission);
  if (admission.victim >= 0) drop_center(admission.victim, psi, change);
  // If there are already enough features, the new direction waits for the next turn.
  owned_map().use_basis(psi.view().leftCols(wanted_size()));
  pending_ = change.view().topRows(wanted_size());
}

SPEEDKAF_INLINE BasisChange RowGrowth::commit() {
  if (!time_to_turn()) return take_change();
  const Eigenpairs principal = turn();
  BasisChange change = take_change();
  if (solves() && moments_.correlations().cols() != 0) {
    change.energies = principal.values;
    change.correlations = inner_products(principal.vectors, moments_.correlations());
  }
  return change;
}

SPEEDKAF_INLINE void RowGrowth::save(const Writer& out) const {
  Growth::save(out);
  moments_.save(out.section("moments"));
  out.number("new_centers", new_centers_);
  out.number("new_rows", new_rows_);
  out.number("old_rows", old_rows_);
}

SPEEDKAF_INLINE bool RowGrowth::time_to_turn() const {
  const Index m = wanted_size();
  const Index enough_centers = (m + kFeaturesPerNewCenterAtTurn - 1) / kFeaturesPerNewCenterAtTurn;
  return m != 0 &&
         (new_rows_ >= std::clamp<Count>(old_rows_, m, kRowsPerCenterBetweenTurns * map().size()) ||
          new_centers_ >= std::max(settings().update_every, enough_centers));
}

SPEEDKAF_INLINE Matrix RowGrowth::pending_change() const {
  return pending_ ? *pending_ : Matrix::Identity(basis_->size(), basis_->size());
}

SPEEDKAF_INLINE BasisChange RowGrowth::take_change() {
  BasisChange change;
  change.for_weights = change.projection = pending_change();
  pending_.reset();
  basis_ = owned_map().basis();
  return change;
}

SPEEDKAF_INLINE Matrix RowGrowth::extended_basis(const Admission& admission) {
  const auto old = owned_map().basis()->coefficients().view();
  const Span::Extension& extension = admission.candidate.extension;
  Matrix psi(old.rows() + 1, old.cols() + 1);
  psi.topLeftCorner(old.rows(), old.cols()) = old;
  psi.bottomRows(1).setZero();
  psi.rightCols(1) << product(span().features().coefficients().view(), extension.column) /
                          -extension.pivot,
      1 / extension.pivot;
  return psi;
}

SPEEDKAF_INLINE void RowGrowth::add_center(const Admission& admission) {
  moments_.append();
  if (const auto removal = change_centers(admission, false)) moments_.remove(*removal, rows_.noise);
  row_ = span().factor().rightCols(1);
  ++new_centers_;
}

SPEEDKAF_INLINE void RowGrowth::drop_center(Index center, Padded<double>& psi,
                                            Padded<double>& change) {
  Vector normal = psi.view().row(center);
  Index feature = 0;
  normal.cwiseAbs().maxCoeff(&feature);
  normal[feature] += std::copysign(normal.norm(), normal[feature]);
  normal.normalize();
  const Vector along = 2 * product(psi.view(), normal);
  for (Index j = 0; j < psi.cols(); ++j) psi.view().col(j) -= normal[j] * along;
  for (Index j = 0; j < change.cols(); ++j)
    change.view().col(j) -= (2 * normal.dot(change.view().col(j))) * normal;
  psi.erase_row(center);
  psi.erase_column(feature);
  change.erase_row(feature);
}

SPEEDKAF_INLINE Eigenpairs RowGrowth::turn() {
  const Uninterrupted whole;
  Eigenpairs principal = dense_eigenpairs(moments_.squares());
  const Index seen = numerical_rank(principal.values, wanted_size());
  if (seen < wanted_size()) {
    // The rows say nothing of the other directions, so the centres choose among them.
    auto unseen = principal.vectors.rightCols(principal.size() - seen);
    const Matrix centers = inner_products(unseen, span().factor());
    unseen = product(unseen, dense_eigenpairs(outer_products(centers, centers)).vectors);
    principal.values.tail(unseen.cols()).setConstant(kNegligibleEigenvalue * principal.values[0]);
  }
  principal.truncate(wanted_size());
  const Matrix before = product(span().factor(), owned_map().basis()->coefficients().view());
  const Matrix rotation = inner_products(principal.vectors, before);
  pending_ = pending_ ? product(rotation, *pending_) : rotation;
  owned_map().use_basis(product(span().features().coefficients().view(), principal.vectors));
  old_rows_ += std::exchange(new_rows_, 0);
  new_centers_ = 0;
  return principal;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
