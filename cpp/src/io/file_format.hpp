// An archive as bytes. docs/saved-models.md gives the layout.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The magic word (8 bytes), the version (4), the number of entries (4) and the file's size (8).
inline constexpr std::size_t kHeaderBytes = 24;

/// The CRC-32 of zlib and PNG, with which a file ends.
std::uint32_t checksum(std::string_view bytes);

/// The bytes of a whole file.
std::string encode(const Archive& archive);

struct Header {
  std::uint32_t version, entries;
};

/// Checks the first kHeaderBytes of a file against its size, before the rest is read.
Header check_header(std::string_view header, std::uint64_t file_size);

/// Checks and reads the bytes of a whole file. The archive comes back in the present format,
/// whichever it was written in.
Archive decode(std::string_view bytes);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
