#include "storage.hpp"

#include "speedkaf/features/fourier.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/features/taylor.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE void save_features(const FeatureMap& map, const Writer& out) {
  out.number("kind", map.kind());
  map.save(out);
}

SPEEDKAF_INLINE std::shared_ptr<const FeatureMap> load_features(const Reader& in,
                                                                const KernelFunctions& functions,
                                                                Index size) {
  std::shared_ptr<const FeatureMap> map;
  switch (in.choice("kind", MapKind::kTaylor)) {
    case MapKind::kIdentity:
      map = std::make_shared<Identity>(in.size("size"));
      break;
    case MapKind::kProjection:
      map = std::make_shared<Projection>(Projection::load(in, functions));
      break;
    case MapKind::kFourier:
      map = std::make_shared<Fourier>(Fourier::load(in));
      break;
    case MapKind::kTaylor:
      in.check(Taylor::count(in.vector("sigma").size(),
                             in.size("degree", Taylor::kHighestDegree)) == size,
               "degree");
      map = std::make_shared<Taylor>(in.vector("sigma"), in.size("degree"));
      break;
  }
  in.check(map->size() == size && (map->input_size() != 0 || map->kind() == MapKind::kIdentity),
           "kind");
  return map;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
