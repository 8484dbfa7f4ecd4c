#include "speedkaf/filters/storage.hpp"

#include "speedkaf/filters/bounded_filter.hpp"
#include "speedkaf/filters/filter.hpp"
#include "speedkaf/filters/hammerstein.hpp"
#include "speedkaf/filters/klms.hpp"
#include "speedkaf/filters/krls.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE std::unique_ptr<Model> load_model(const Reader& in,
                                                  const KernelFunctions& functions) {
  switch (in.choice("kind", ModelKind::kHammerstein)) {
    case ModelKind::kFilter:
      return std::make_unique<Filter>(in, functions);
    case ModelKind::kBoundedFilter:
      return std::make_unique<BoundedFilter>(in, functions);
    case ModelKind::kHammerstein:
      return std::make_unique<Hammerstein>(in, functions);
    case ModelKind::kKlms:
      return std::make_unique<Klms>(in, functions);
    default:
      return std::make_unique<Krls>(in, functions);
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
