// The whole library, with saving to and loading from files.
#pragma once

#include <filesystem>
#include <memory>

#include "speedkaf/filters/storage.hpp"
#include "speedkaf/forecast/mackey_glass.hpp"
#include "speedkaf/forecaster.hpp"
#include "speedkaf/io/files.hpp"
#include "speedkaf/series_model.hpp"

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

/// Loads a Forecaster, saved here or from Python.
inline Forecaster resume_forecaster(const std::filesystem::path& path) {
  const Archive archive = read_archive(path);
  require(archive.arrays.count("series.seen") + archive.arrays.count("series.means") != 0,
          "the saved file holds no Forecaster that has seen data");
  return Forecaster(Reader(archive).section("series"));
}

/// Loads only the model that a Forecaster had in use for its first column. It keeps learning with
/// its present settings.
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

inline void save(Forecaster& model, const std::filesystem::path& path) {
  Archive archive;
  model.save(Writer(archive).section("series"));
  write_archive(archive, path);
}

inline void save(SeriesModel& model, const std::filesystem::path& path) {
  Archive archive;
  model.save(Writer(archive).section("series"));
  write_archive(archive, path);
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
