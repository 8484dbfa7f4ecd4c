// The whole library, with saving to and loading from files.
#pragma once

#include <filesystem>
#include <fstream>
#include <memory>
#include <string>

#include "speedkaf/filters/storage.hpp"
#include "speedkaf/series/mackey_glass.hpp"
#include "speedkaf/series/series_model.hpp"
#include "speedkaf/support/file_format.hpp"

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

/// Loads a Filter, KLMS, QKLMS or KRLS, saved here or from Python.
inline std::unique_ptr<Model> load(const std::filesystem::path& path,
                                   const KernelFunctions& functions = {}) {
  const Archive archive = read_archive(path);
  require(archive.arrays.count("model.kind") != 0,
          "the saved file holds something other than a filter");
  return load_model(Reader(archive).section("model"), functions);
}

/// Loads a Forecaster that was saved from Python. It keeps learning with the settings that it has.
inline SeriesModel load_forecaster(const std::filesystem::path& path) {
  const Archive archive = read_archive(path);
  require(archive.arrays.count("series.means") != 0,
          "the saved file holds no Forecaster that has finished its warm-up");
  return SeriesModel(Reader(archive).section("series"));
}

/// Writes beside `path` and then renames, so that a crash leaves the old file or the new one.
inline void write_archive(const Archive& archive, const std::filesystem::path& path) {
  const std::string bytes = encode(archive);
  std::filesystem::path partial = path;
  partial += "." + std::to_string(std::random_device()()) + ".tmp";
  std::ofstream file(partial, std::ios::binary);
  file.write(bytes.data(), static_cast<std::streamsize>(bytes.size()));
  file.close();
  if (!file) {
    std::filesystem::remove(partial);
    throw std::runtime_error("cannot write " + path.string());
  }
  std::filesystem::rename(partial, path);
}

inline void save(Model& model, const std::filesystem::path& path) {
  Archive archive;
  model.save(Writer(archive).section("model"));
  write_archive(archive, path);
}

/// For `load_forecaster`.
inline void save(SeriesModel& model, const std::filesystem::path& path) {
  Archive archive;
  model.save(Writer(archive).section("series"));
  write_archive(archive, path);
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
