#include "speedkaf/features/growth.hpp"

#include <algorithm>
#include <utility>

#include "../kernels/nearest.hpp"
#include "../linalg/vectors.hpp"
#include "speedkaf/features/span.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The least residual for a swap, as a share of k(x, x). It is well above the Span's ridge, so that
/// duplicates do not keep replacing each other.
constexpr double kLeastSwapResidual = 1000 * Span::kJitter;

/// The same, in place of a learned centre. That may look redundant or unvisited and still carry
/// much of the fit, so it gives way only to a sample that the map does not cover at all.
constexpr double kLearnedSwapResidual = 0.99;

}  // namespace

SPEEDKAF_INLINE std::optional<Admission> Growth::consider(const ConstVector& x,
                                                          const ConstVector& phi,
                                                          Scratch& scratch) {
  const Dictionary& dictionary = map_->dictionary();
  Neighbor neighbor;
  if (budgeted() || map_->settings().novelty > 0 || settings_.transfer == Transfer::kNearest) {
    neighbor = nearest_center(dictionary.centers(), x.data(), scratch.distances);
  }
  std::optional<Admission> admission;
  if (neighbor.squared_distance >= map_->settings().novelty)
    admission = test_residual(x, phi, neighbor.index, scratch);
  if (budgeted()) budget_.visit(neighbor.index);
  return admission;
}

SPEEDKAF_INLINE void Growth::pass_over(const ConstVector& x, Scratch& scratch) {
  if (budgeted())
    budget_.visit(nearest_center(map_->dictionary().centers(), x.data(), scratch.distances).index);
}

SPEEDKAF_INLINE void Growth::save(const Writer& out) const {
  map_->save(out.section("map"));
  out.number("transfer", settings_.transfer);
  out.number("update_every", settings_.update_every);
  if (budgeted()) budget_.save(out.section("budget"));
}

SPEEDKAF_INLINE Growth::Growth(Eigenmap map, const GrowthSettings& settings, bool float32)
    : map_(std::make_shared<Eigenmap>(std::move(map))),
      settings_(settings),
      budget_(map_->settings().max_centers) {
  require_at_least("update_every", settings.update_every, 1);
  map_->use_single_precision(float32);
  map_->prepare();
  for (Index i = 0; budgeted() && i < map_->size(); ++i) budget_.add();
  rate_centers();
}

SPEEDKAF_INLINE Growth::Growth(const Reader& in, const KernelFunctions& functions)
    : map_(std::make_shared<Eigenmap>(Eigenmap::load(in.section("map"), functions))),
      settings_{in.choice("transfer", Transfer::kNearest), in.size("update_every")} {
  const Dictionary& dictionary = map_->dictionary();
  const bool needs_span = budgeted() || map_->settings().residual > 0;
  in.check(dictionary.has_gram() && (dictionary.has_span() || !needs_span), "map");
  if (budgeted())
    budget_ = Budget::load(in.section("budget"), map_->settings().max_centers, map_->size());
  rate_centers();
}

SPEEDKAF_INLINE Eigenmap& Growth::owned_map() {
  // use_count() alone does not synchronise. Making and dropping one more reference does, so the
  // writes that follow come after the reads of a thread that has just let go of the map.
  if (std::shared_ptr<Eigenmap>(map_).use_count() > 2) map_ = std::make_shared<Eigenmap>(*map_);
  return *map_;
}

SPEEDKAF_INLINE std::optional<Rotations> Growth::change_centers(const Admission& admission,
                                                                bool track) {
  Eigenmap& map = owned_map();
  map.insert(admission.candidate, track);
  if (budgeted()) budget_.add();
  std::optional<Rotations> removal;
  if (admission.victim >= 0) {
    removal = map.erase(admission.victim, track);
    budget_.remove(admission.victim);
  }
  rate_centers();
  return removal;
}

SPEEDKAF_INLINE std::optional<Admission> Growth::test_residual(const ConstVector& x,
                                                               const ConstVector& phi,
                                                               Index nearest, Scratch& scratch) {
  const Dictionary& dictionary = map_->dictionary();
  const double diagonal = dictionary.kernel().diagonal(x);
  Budget::Offer offer{-1, 0, true};
  if (full()) offer = budget_.offer();
  const bool tested = full() || map_->settings().residual > 0;
  double share = map_->settings().residual;
  if (full())
    share =
        std::max(share, offer.victim < map_->learned() ? kLearnedSwapResidual : kLeastSwapResidual);
  const double least_residual = std::max(offer.least_residual, share * diagonal);
  // The features span a part of what the centres do, so k(x, x) − ‖φ‖² is an upper bound on the
  // residual. That rejects most samples in O(m), and in the Span's coordinates it is exact.
  if (tested && (diagonal == 0 || diagonal - simd::squared_norm(phi) < least_residual))
    return std::nullopt;
  const auto k = dictionary.kernel_vector(x, scratch);
  if (tested && dictionary.size() != 0 && !in_span_coordinates()) {
    scratch.distances.resize(dictionary.size(), 1);
    auto coordinates = scratch.distances.view();
    simd::loops().dots(simd::padded(dictionary.span().features().coefficients()),
                       simd::padded(scratch.values), true, false, simd::out(coordinates));
    const double residual = diagonal - simd::squared_norm(coordinates);
    // A grossly negative residual goes on to `candidate`, which reports the indefinite kernel.
    if (residual < least_residual && residual >= -diagonal) return std::nullopt;
  }
  Admission admission{dictionary.candidate(x, k, diagonal), nearest, offer.victim};
  budget_.accept(offer);
  return admission;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
