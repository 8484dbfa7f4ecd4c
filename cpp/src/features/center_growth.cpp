#include "center_growth.hpp"

#include <utility>

#include "../linalg/products.hpp"
#include "speedkaf/features/dictionary.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE CenterGrowth::CenterGrowth(Eigenmap start, const GrowthSettings& settings,
                                           bool any_basis, bool float32)
    : Growth(std::move(start), settings, float32),
      spanning_(any_basis && exact() && settings.update_every == 1 &&
                map().size() <= map().settings().n_components) {
  spanning_ ? owned_map().keep_span(float32) : adopt_basis();
}

SPEEDKAF_INLINE CenterGrowth::CenterGrowth(const Reader& in, const KernelFunctions& functions,
                                           bool any_basis)
    : Growth(in, functions), spanning_(in.flag("spanning")) {
  const Dictionary& dictionary = map().dictionary();
  in.check(!spanning_ || (any_basis && exact() && dictionary.has_span()), "spanning");
  if (spanning_) return;
  basis_ = std::make_shared<Projection>(Projection::load(in.section("basis"), functions));
  const Index m = basis_->size();
  in.check(basis_->centers().rows() == 0 ? m == 0 : basis_->input_size() == dictionary.input_size(),
           "basis");
  pending_ = in.size("pending");
  carried_.assign(in.matrix("carried", m, dictionary.size()));
  if (!exact()) guessed_.assign(in.matrix("guessed", m, dictionary.size()));
}

SPEEDKAF_INLINE std::unique_ptr<Growth> CenterGrowth::clone() const {
  return std::make_unique<CenterGrowth>(*this);
}

SPEEDKAF_INLINE std::shared_ptr<const Projection> CenterGrowth::shared_features() const {
  return spanning_ ? std::make_shared<Projection>(features()) : basis_;
}

SPEEDKAF_INLINE bool CenterGrowth::due() const {
  return pending_ != 0 && (features().size() == 0 || pending_ >= settings().update_every);
}

SPEEDKAF_INLINE std::optional<BasisChange> CenterGrowth::admit(const Admission& admission,
                                                               Vector& phi) {
  if (appends(admission) || (spanning_ && admission.victim >= 0))
    return extend_span(admission, phi);
  leave_span();
  add_center(admission, phi, settings().update_every <= kUpdatesPerDecomposition);
  if (!due()) return std::nullopt;
  BasisChange change = commit();
  phi = carried_.view().rightCols(1);
  return change;
}

SPEEDKAF_INLINE BasisChange CenterGrowth::commit() {
  leave_span();
  const auto psi = owned_map().basis()->coefficients().view();
  BasisChange change;
  change.projection = product(carried_.view(), psi).transpose();
  change.for_weights = exact() ? change.projection : product(guessed_.view(), psi).transpose();
  adopt_basis();
  return change;
}

SPEEDKAF_INLINE void CenterGrowth::save(const Writer& out) const {
  Growth::save(out);
  out.number("spanning", spanning_);
  if (spanning_) return;
  basis_->save(out.section("basis"));
  out.number("pending", pending_);
  out.matrix("carried", carried_.view());
  if (!exact()) out.matrix("guessed", guessed_.view());
}

SPEEDKAF_INLINE void CenterGrowth::add_center(const Admission& admission, const ConstVector& phi,
                                              bool track) {
  carried_.append_column(phi);
  if (!exact()) {
    const bool copy = settings().transfer == Transfer::kNearest && admission.nearest >= 0;
    guessed_.append_column(copy ? Vector(guessed_.view().col(admission.nearest))
                                : Vector::Zero(phi.size()));
    if (admission.victim >= 0) guessed_.erase_column(admission.victim);
  }
  if (admission.victim >= 0) carried_.erase_column(admission.victim);
  change_centers(admission, track);
  ++pending_;
}

SPEEDKAF_INLINE BasisChange CenterGrowth::extend_span(const Admission& admission, Vector& phi) {
  BasisChange change;
  change.appended = true;
  change.removal = change_centers(admission, false);
  phi = map().dictionary().span().factor().rightCols(1);
  return change;
}

SPEEDKAF_INLINE void CenterGrowth::leave_span() {
  if (!spanning_) return;
  basis_ = std::make_shared<Projection>(features());
  carried_.assign(map().dictionary().span().factor());
  spanning_ = false;
  pending_ = settings().update_every;
}

SPEEDKAF_INLINE void CenterGrowth::adopt_basis() {
  basis_ = owned_map().basis();
  carried_.assign(owned_map().center_features());
  if (!exact()) guessed_ = carried_;
  pending_ = 0;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
