// Saving and loading a model of any kind.
#pragma once

#include <memory>

#include "speedkaf/filters/model.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

std::unique_ptr<Model> load_model(const Reader& in, const KernelFunctions& functions = {});

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
