// An archive as a file.
#pragma once

#include <filesystem>

#include "file_format.hpp"
#include "replacing.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Reads a saved file. A wrong header is refused before the rest is read.
Archive read_archive(const std::filesystem::path& path);

/// A crash leaves the old file or the new one.
inline void write_archive(const Archive& archive, const std::filesystem::path& path) {
  replace_file(path, encode(archive));
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
