// Brings an archive of an older format up to the present one. A part that the older format lacks
// altogether is not added here: the class that owns it does without.
#pragma once

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Applies each step from `archive.version` up to kFormatVersion.
void migrate(Archive& archive);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
