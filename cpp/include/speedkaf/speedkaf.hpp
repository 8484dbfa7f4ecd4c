// The whole library, with saving to and loading from files.
#pragma once

#include <filesystem>
#include <memory>

#include "speedkaf/filters/storage.hpp"
#include "speedkaf/forecast/mackey_glass.hpp"
#include "speedkaf/forecast/series_model.hpp"
#include "speedkaf/io/files.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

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
