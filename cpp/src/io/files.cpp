#include "files.hpp"

#include <algorithm>
#include <cstddef>
#include <fstream>
#include <stdexcept>
#include <string>

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Archive read_archive(const std::filesystem::path& path) {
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

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
