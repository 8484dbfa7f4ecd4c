// Saving models to files, and loading them. Python reads and writes the same files, and
// docs/saved-models.md gives their format.
//
// A loaded model continues bit for bit on the same instruction set. A file that is damaged, or
// holds another kind of model, throws std::invalid_argument. One that cannot be read or written
// throws std::runtime_error.
#pragma once

#include <filesystem>
#include <memory>

#include "speedkaf/detector.hpp"
#include "speedkaf/filters/filter_array.hpp"
#include "speedkaf/filters/model.hpp"
#include "speedkaf/forecaster.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/series_model.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Loads a Filter, BoundedFilter, Klms or Krls; Model::kind says which. If its kernel has custom
/// terms, pass their functions again in `functions`.
std::unique_ptr<Model> load(const std::filesystem::path& path,
                            const KernelFunctions& functions = {});

/// Loads a FilterArray in the same way.
FilterArray load_array(const std::filesystem::path& path, const KernelFunctions& functions = {});

/// Loads a Forecaster, saved here or from Python.
Forecaster resume_forecaster(const std::filesystem::path& path);

/// Loads a Detector, saved here or from Python.
Detector load_detector(const std::filesystem::path& path);

/// Loads only the model that a Forecaster had in use for its first column. It keeps learning with
/// its present settings.
SeriesModel load_forecaster(const std::filesystem::path& path);

/// Writes the model's whole state to `path`. A crash leaves either the old file or the new one. The
/// model is not const because it may first have to finish its background work.
void save(Model& model, const std::filesystem::path& path);

/// The same, for `load_array`.
void save(FilterArray& model, const std::filesystem::path& path);

/// The same, for `resume_forecaster`. The file holds the recent samples that tuning needs.
void save(Forecaster& model, const std::filesystem::path& path);

/// The same, for `load_detector`.
void save(Detector& model, const std::filesystem::path& path);

/// The same, for `load_forecaster`.
void save(SeriesModel& model, const std::filesystem::path& path);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
