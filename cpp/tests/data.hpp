// Seeded rows to learn from.
#pragma once

#include <memory>
#include <vector>

#include "speedkaf/speedkaf.hpp"

namespace speedkaf::tests {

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
inline SeriesModel series_model(Index max_centers, bool seasonal = false) {
  EnsembleSettings settings;
  settings.max_centers = max_centers;
  ChainSettings chain;
  if (seasonal) chain.direct = {{3}, 0.01, 0.1, Vector::Ones(1)};
  return {{1, 2}, {0}, Vector::Zero(2), Vector::Ones(2), settings, chain};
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

/// A small law of such samples, fitted one step ahead.
struct SmallLaw {
  Record record{{coupled_series(60, 0)}, 2, false, 60};
  Taps taps;
  Fitted fitted;

  explicit SmallLaw(double reliance)
      : taps{2, 1, {1, 2}, {0}, reliance},
        fitted(
            Regression(Examples(record, record.stretches, taps, 60), taps, false).solve(parts())) {}

  [[nodiscard]] static LawParts parts() {
    const Matrix limits = Vector::Ones(2) * Eigen::RowVectorXd::LinSpaced(2, -kLargest, kLargest);
    return {Matrix::Zero(5, 2),
            Matrix::Identity(5, 5),
            Vector::Zero(5),
            0.5 * random_rows(5, 2, 1),
            limits,
            random_rows(3, 2, 2),
            Matrix::Ones(3, 2),
            random_rows(3, 2, 3),
            Matrix()};
  }

  [[nodiscard]] Dynamics online() const {
    const Training training(record, record.stretches, taps, fitted, false);
    const Index size = fitted.law.parts().features() * (taps.reliance > 0 ? 2 : 1);
    const Matrix range = Vector::Ones(2) * Eigen::RowVectorXd::LinSpaced(2, -3, 3);
    return {Scaling(record.means, record.scales),
            taps,
            fitted.law,
            Refinement(taps, 1e-3 * Matrix::Identity(size, size), training.noises()),
            training.residuals(),
            range};
  }
};

/// Two columns, which such a law serves.
inline Forecaster joint_forecaster() {
  ForecasterSettings request;
  request.lags = Lags{1};
  request.input_lags = Lags{0};
  request.sigma = request.noise = request.forgetting = 1;
  request.max_centers = 2;
  request.retune = false;
  Forecaster model(request, Signals{2, 1});
  model.fit({coupled_series(12, 0)});
  model.panel().add(
      {{0, 1}, SmallLaw(0.9).online(), {2, {Scores(Steps()), 0.1, true, 1, 1e6}}, true});
  return model;
}

template <class Object>
Archive archive_of(Object& object, const char* section = "model") {
  Archive archive;
  object.save(Writer(archive).section(section));
  return archive;
}

}  // namespace speedkaf::tests
