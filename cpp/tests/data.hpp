// Seeded rows to learn from.
#pragma once

#include <memory>
#include <vector>

#include "forecast/ar/ar_predictor.hpp"
#include "io/file_format.hpp"
#include "linalg/products.hpp"
#include "speedkaf/speedkaf.hpp"
#include "support/random.hpp"

namespace speedkaf::tests {

using namespace detail;

/// (columns × count), uniform in [−1, 1).
inline Matrix random_rows(Index columns, Index count, Count seed) {
  FixedRandom random(seed);
  Matrix rows(columns, count);
  for (Index i = 0; i < rows.size(); ++i) rows(i) = (2 * random.uniform()) - 1;
  return rows;
}

/// A smooth function of each row, different for each output.
inline Matrix targets_of(const Matrix& rows, Index outputs = 1) {
  Matrix targets(outputs, rows.cols());
  for (Index j = 0; j < rows.cols(); ++j) {
    for (Index i = 0; i < outputs; ++i) {
      targets(i, j) =
          std::sin((2 * rows(0, j)) + static_cast<double>(i)) * rows(rows.rows() - 1, j);
    }
  }
  return targets;
}

/// The predictions of one `step` per row.
inline Matrix step_through(Model& model, const Matrix& rows, const Matrix& targets) {
  Matrix predictions(targets.rows(), targets.cols());
  for (Index j = 0; j < rows.cols(); ++j)
    model.step(rows.col(j), targets.col(j), predictions.col(j));
  return predictions;
}

inline Matrix predictions_of(Model& model, const Matrix& rows) {
  Matrix predictions(std::max<Index>(model.output_size(), 1), rows.cols());
  model.predict(rows, predictions);
  return predictions;
}

/// One rule for each route through an update, for `size` features.
inline std::vector<Rule> every_rule(Index size) {
  const Matrix transition =
      (0.9 * Matrix::Identity(size, size)) + (0.03 * random_rows(size, size, 1));
  return {Rule::lms(0.05),
          Rule::nlms(0.5),
          Rule::rls(),
          Rule::rls(0.95, 10),
          Rule::extended_rls(Matrix::Constant(1, 1, 0.98), 0.01, 0.99),
          Rule::extended_rls(transition, 0.01, 0.99),
          Rule::tracker(0.1),
          Rule::tracker(0.1, 0.97),
          Rule::diagonal_tracker(0.1, 0.97),
          Rule::affine_projection(0.5, 2, 0.05)};
}

inline Eigenmap fitted(const Kernel& kernel, const EigenmapSettings& settings, const Matrix& rows) {
  Eigenmap map(kernel, settings);
  map.fit(rows);
  return map;
}

inline FilterSettings growing(Transfer transfer = Transfer::kExact, Index update_every = 1,
                              bool single = false) {
  return {{transfer, update_every}, true, single};
}

inline FilterSettings gated(FilterSettings settings = {}, Signal signal = Signal::kReal) {
  settings.gate = {1, 3};
  settings.signal = signal;
  return settings;
}

inline std::shared_ptr<const FeatureMap> random_fourier(Index columns, Index size) {
  return std::make_shared<Fourier>(random_rows(size, columns, 1), random_rows(size, 1, 2),
                                   random_rows(size, 1, 3));
}

/// An untrained model of a series with one input.
inline SeriesModel series_model(Index max_centers) {
  EnsembleSettings settings;
  settings.max_centers = max_centers;
  return {{1, 2}, {0}, Vector::Zero(2), Vector::Ones(2), settings};
}

/// The effect of one input, with a small kernel on it and on a season of 3.
inline InputEffect bent_effect() {
  const Matrix rows = random_rows(4, 3, 1);
  Filter kernel(fitted(Kernel::gaussian(2.0), {{}, 3}, rows), Rule::tracker(0.1));
  kernel.step(rows.col(0), 1);
  InputEffect effect(Vector::Ones(1));
  effect.add_kernel(std::move(kernel), {{3}, {0}}, 0);
  return effect;
}

/// The same as a bare predictor, with every part of a direct forecast, and the effect of a date.
inline ArPredictor seasonal_predictor(Index max_centers) {
  EnsembleSettings settings;
  settings.max_centers = max_centers;
  ArSettings stages;
  stages.direct = {{3}, 0.01, 0.1, bent_effect(), true, {0.5, 0.1, 0.1, Vector::Zero(3)}, 0.5};
  ArPredictor model({{1, 2}, {0}}, guards_for(Vector::Zero(2), Vector::Ones(2), 1), settings,
                    stages);
  model.set_calendar({{{{0, 1}, 2, Vector::Ones(DateEffect::kHours)}}, true});
  return model;
}

/// Samples (y, u) of a driven nonlinear system.
inline Matrix driven_series(Index count, Count seed) {
  Matrix samples = random_rows(2, count, seed);
  for (Index t = 1; t < count; ++t)
    samples(0, t) = (0.8 * std::cos(2 * samples(0, t - 1))) + (0.3 * samples(1, t));
  return samples;
}

/// Samples (y₁, y₂, u) of a nonlinear system whose outputs drive each other.
inline Matrix coupled_series(Index count, Count seed) {
  Matrix samples = random_rows(3, count, seed);
  for (Index t = 1; t < count; ++t) {
    samples(0, t) =
        (0.7 * std::sin(samples(1, t - 1))) + (0.5 * samples(2, t)) + (0.01 * samples(0, t));
    samples(1, t) = (0.5 * samples(1, t - 1)) - (0.6 * samples(0, t - 1)) + (0.01 * samples(1, t));
  }
  return samples;
}

template <class Object>
Archive archive_of(Object& object, const char* section = "model") {
  Archive archive;
  object.save(Writer(archive).section(section));
  return archive;
}

/// Only a file can give a SeriesModel a season.
inline SeriesModel seasonal_series_model(Index max_centers) {
  ArPredictor predictor = seasonal_predictor(max_centers);
  return SeriesModel(Reader(archive_of(predictor, "series")).section("series"));
}

}  // namespace speedkaf::tests
