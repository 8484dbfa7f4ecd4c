// Saving models to files, and loading them. Python reads and writes the same files.
#pragma once

#include <filesystem>
#include <memory>

#include "speedkaf/filters/model.hpp"
#include "speedkaf/forecaster.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/series_model.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Loads a Filter, KLMS, QKLMS or KRLS, saved here or from Python.
std::unique_ptr<Model> load(const std::filesystem::path& path,
                            const KernelFunctions& functions = {});

/// Loads a Forecaster, saved here or from Python.
Forecaster resume_forecaster(const std::filesystem::path& path);

/// Loads only the model that a Forecaster had in use for its first column. It keeps learning with
/// its present settings.
SeriesModel load_forecaster(const std::filesystem::path& path);

void save(Model& model, const std::filesystem::path& path);

void save(Forecaster& model, const std::filesystem::path& path);

void save(SeriesModel& model, const std::filesystem::path& path);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
