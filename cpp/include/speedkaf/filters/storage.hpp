// Loading a model of any kind from an archive.
#pragma once

#include <memory>

#include "speedkaf/filters/model.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Reads what Model::save wrote, as the subclass that wrote it. `functions` supplies the kernel's
/// custom terms.
std::unique_ptr<Model> load_model(const Reader& in, const KernelFunctions& functions = {});

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
