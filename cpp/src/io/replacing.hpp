// Writes a file whole or not at all.
#pragma once

#include <filesystem>
#include <string_view>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Writes a temporary file beside `path`, and then renames it to `path`. As a plain write would, it
/// follows links, keeps the mode, and fails on a file that is read-only.
void replace_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
