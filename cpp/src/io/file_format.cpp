#include "file_format.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "../support/machine.hpp"
#include "migrations.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

constexpr std::string_view kMagic = "SPEEDKAF";
constexpr std::uint32_t kArrayEntry = 0;
constexpr std::uint32_t kTextEntry = 1;
/// The generator of CRC-32, with its bits reversed.
constexpr std::uint32_t kCrcPolynomial = 0xEDB88320U;

// These limits keep a damaged file from asking for much time or memory.
constexpr std::uint32_t kMostEntries = 100000;
/// An empty array takes no bytes, whatever its other side. That side may be this long, or as long
/// as the file.
constexpr std::uint64_t kLongestEmptyArraySide = 1U << 16U;
/// Loading holds the bytes, the archive and the model at once, and needs room to work besides.
constexpr double kMemoryPerFileByte = 4;

template <class T>
void put(std::string& bytes, const T* values, std::size_t count = 1) {
  if (count != 0) bytes.append(reinterpret_cast<const char*>(values), count * sizeof(T));
}

/// Removes the first `count` bytes from `bytes`, and returns them.
std::string_view take_bytes(std::string_view& bytes, std::uint64_t count) {
  require(count <= bytes.size(), "the saved model is corrupt: an entry runs past its end");
  const std::string_view taken = bytes.substr(0, count);
  bytes.remove_prefix(count);
  return taken;
}

template <class T>
T take(std::string_view& bytes) {
  T value;
  std::memcpy(&value, take_bytes(bytes, sizeof value).data(), sizeof value);
  return value;
}

}  // namespace

SPEEDKAF_INLINE std::uint32_t checksum(std::string_view bytes) {
  static constexpr auto kTable = [] {
    std::array<std::uint32_t, 256> table{};
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
      table[byte] = byte;
      for (int bit = 0; bit < 8; ++bit)
        table[byte] = (table[byte] >> 1U) ^ ((table[byte] & 1U) * kCrcPolynomial);
    }
    return table;
  }();
  std::uint32_t crc = ~0U;
  for (const char byte : bytes)
    crc = kTable[(crc ^ static_cast<unsigned char>(byte)) & 255U] ^ (crc >> 8U);
  return ~crc;
}

SPEEDKAF_INLINE std::string encode(const Archive& archive) {
  std::string bytes(kMagic);
  const auto entries = static_cast<std::uint32_t>(archive.arrays.size() + archive.texts.size());
  put(bytes, &archive.version);
  put(bytes, &entries);
  bytes.resize(kHeaderBytes);
  const auto begin_entry = [&](const std::string& name, std::uint32_t type, auto rows, auto cols) {
    const std::array head{static_cast<std::uint32_t>(name.size()), type,
                          static_cast<std::uint32_t>(rows), static_cast<std::uint32_t>(cols)};
    put(bytes, head.data(), head.size());
    bytes += name;
  };
  for (const auto& [name, values] : archive.arrays) {
    begin_entry(name, kArrayEntry, values.rows(), values.cols());
    put(bytes, values.data(), static_cast<std::size_t>(values.size()));
  }
  for (const auto& [name, value] : archive.texts) {
    begin_entry(name, kTextEntry, value.size(), 1);
    bytes += value;
  }
  const std::uint64_t total = bytes.size() + sizeof(std::uint32_t);
  std::memcpy(&bytes[kHeaderBytes - sizeof total], &total, sizeof total);
  const std::uint32_t crc = checksum(bytes);
  put(bytes, &crc);
  return bytes;
}

SPEEDKAF_INLINE Header check_header(std::string_view header, std::uint64_t file_size) {
  require(file_size != 0, "the saved model is empty");
  const std::string_view start = header.substr(0, kMagic.size());
  require(start == kMagic.substr(0, start.size()), "this is not a saved speedkaf model");
  require(header.size() >= kHeaderBytes, "the saved model is truncated inside its header");
  header.remove_prefix(kMagic.size());
  const auto version = take<std::uint32_t>(header);
  const auto entries = take<std::uint32_t>(header);
  const auto total = take<std::uint64_t>(header);
  if (version > kFormatVersion) {
    reject("the saved model has format version " + std::to_string(version) + ", newer than the " +
           std::to_string(kFormatVersion) + " that this release reads; upgrade speedkaf");
  }
  if (total != file_size) {
    reject(std::string("the saved model is ") + (file_size < total ? "truncated" : "oversized") +
           ": it has " + std::to_string(file_size) + " bytes, and its header says " +
           std::to_string(total));
  }
  require(version != 0 && entries <= kMostEntries && total >= kHeaderBytes + sizeof(std::uint32_t),
          "the saved model is corrupt: its header is wrong");
  require(static_cast<double>(total) <= machine_memory() / kMemoryPerFileByte,
          "the saved model is too large for this machine's memory");
  return {version, entries};
}

SPEEDKAF_INLINE Archive decode(std::string_view bytes) {
  const std::uint64_t file_size = bytes.size();
  const auto [version, entries] = check_header(bytes, file_size);
  std::string_view body = take_bytes(bytes, bytes.size() - sizeof(std::uint32_t));
  require(take<std::uint32_t>(bytes) == checksum(body),
          "the saved model is corrupt: its checksum does not match; restore it from a copy");
  body.remove_prefix(kHeaderBytes);
  Archive archive;
  archive.version = version;
  for (std::uint32_t i = 0; i < entries; ++i) {
    const auto [length, type, rows, cols] = take<std::array<std::uint32_t, 4>>(body);
    const std::string name(take_bytes(body, length));
    const std::uint64_t size = std::uint64_t{rows} * cols;
    require(type <= kTextEntry && size <= body.size() &&
                std::max(rows, cols) <= std::max(file_size, kLongestEmptyArraySide),
            "the saved model is corrupt: an entry has a wrong type or size");
    if (type == kTextEntry) {
      archive.texts[name] = take_bytes(body, size);
      continue;
    }
    const std::string_view data = take_bytes(body, size * sizeof(double));
    Matrix& values = archive.arrays[name];
    values.resize(rows, cols);
    if (size != 0) std::memcpy(values.data(), data.data(), data.size());
  }
  require(body.empty(), "the saved model is corrupt: bytes follow its last entry");
  migrate(archive);
  return archive;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
