// Saving and loading a feature map of any kind.
#pragma once

#include <memory>

#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

void save_features(const FeatureMap& map, const Writer& out);

/// Reads what `save_features` wrote. `size` is the number of features that the rest of the file
/// implies. Checking it first stops a damaged file from asking for a huge map.
std::shared_ptr<const FeatureMap> load_features(const Reader& in, const KernelFunctions& functions,
                                                Index size);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
