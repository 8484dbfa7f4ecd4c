#include "speedkaf/files.hpp"

#include "io/files.hpp"
#include "speedkaf/filters/storage.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

template <class Saved>
void save_as_section(Saved& model, const char* section, const std::filesystem::path& path) {
  Archive archive;
  model.save(Writer(archive).section(section));
  write_archive(archive, path);
}

}  // namespace

SPEEDKAF_INLINE std::unique_ptr<Model> load(const std::filesystem::path& path,
                                            const KernelFunctions& functions) {
  const Archive archive = read_archive(path);
  require(archive.arrays.count("model.kind") != 0,
          "the saved file holds something other than a filter");
  return load_model(Reader(archive).section("model"), functions);
}

SPEEDKAF_INLINE FilterArray load_array(const std::filesystem::path& path,
                                       const KernelFunctions& functions) {
  const Archive archive = read_archive(path);
  require(archive.arrays.count("array.states") != 0,
          "the saved file holds no FilterArray that has seen data");
  return {Reader(archive).section("array"), functions};
}

SPEEDKAF_INLINE Forecaster resume_forecaster(const std::filesystem::path& path) {
  const Archive archive = read_archive(path);
  require(archive.arrays.count("series.seen") + archive.arrays.count("series.guards") != 0,
          "the saved file holds no Forecaster that has seen data");
  return Forecaster(Reader(archive).section("series"));
}

SPEEDKAF_INLINE Detector load_detector(const std::filesystem::path& path) {
  const Archive archive = read_archive(path);
  require(archive.arrays.count("series.monitor.states") != 0,
          "the saved file holds no Detector that has seen data");
  return Detector(Reader(archive).section("series"));
}

SPEEDKAF_INLINE SeriesModel load_forecaster(const std::filesystem::path& path) {
  const Archive archive = read_archive(path);
  require(archive.arrays.count("series.guards") != 0,
          "the saved file holds no Forecaster that has finished its warm-up");
  return SeriesModel(Reader(archive).section("series"));
}

SPEEDKAF_INLINE void save(Model& model, const std::filesystem::path& path) {
  save_as_section(model, "model", path);
}

SPEEDKAF_INLINE void save(FilterArray& model, const std::filesystem::path& path) {
  save_as_section(model, "array", path);
}

SPEEDKAF_INLINE void save(Forecaster& model, const std::filesystem::path& path) {
  save_as_section(model, "series", path);
}

SPEEDKAF_INLINE void save(Detector& model, const std::filesystem::path& path) {
  save_as_section(model, "series", path);
}

SPEEDKAF_INLINE void save(SeriesModel& model, const std::filesystem::path& path) {
  save_as_section(model, "series", path);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
