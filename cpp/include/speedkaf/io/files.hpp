// An archive as a file.
#pragma once

#include <filesystem>
#include <fstream>
#include <string>

#include "speedkaf/io/file_format.hpp"
#include "speedkaf/io/replacing.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Reads a saved file. A wrong header is refused before the rest is read.
inline Archive read_archive(const std::filesystem::path& path) {
  const auto size = std::filesystem::file_size(path);
  std::ifstream file(path, std::ios::binary);
  std::string bytes(std::min<std::size_t>(size, kHeaderBytes), '\0');
  const auto read_from = [&](std::size_t first) {
    if (!file.read(bytes.data() + first, static_cast<std::streamsize>(bytes.size() - first))) {
      throw std::runtime_error("cannot read " + path.string());
    }
  };
  read_from(0);
  check_header(bytes, size);
  bytes.resize(size);
  read_from(kHeaderBytes);
  return decode(bytes);
}

/// A crash leaves the old file or the new one.
inline void write_archive(const Archive& archive, const std::filesystem::path& path) {
  replace_file(path, encode(archive));
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
