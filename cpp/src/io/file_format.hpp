// An archive as bytes. docs/saved-models.md gives the layout.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

inline constexpr std::size_t kHeaderBytes = 24;

std::string encode(const Archive& archive);

struct Header {
  std::uint32_t version, entries;
};

/// Checks the first kHeaderBytes of a file against its size, before the rest is read.
Header check_header(std::string_view header, std::uint64_t file_size);

/// The archive comes back in the present format, whichever it was written in.
Archive decode(std::string_view bytes);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
