// Brings an archive of an older format up to the present one, so that each class reads only that.
#pragma once

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Applies each step from `archive.version` up to kFormatVersion.
void migrate(Archive& archive);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
