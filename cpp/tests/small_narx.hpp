// A small NARX model, and a Forecaster that uses it.
#pragma once

#include "data.hpp"
#include "fit/narx/examples.hpp"
#include "fit/narx/training.hpp"
#include "review/model_selector.hpp"

namespace speedkaf::tests {

/// A small model of `coupled_series`, fitted one step ahead.
struct SmallNarx {
  TrainingSet data{{coupled_series(60, 0)}, 60, 2};
  NarxLags lags;
  NarxFit fitted;

  explicit SmallNarx(double feedback_weight)
      : lags{{{1, 2}, {0}}, 2, 1, feedback_weight},
        fitted(NarxRegression(narx_examples(data, data.segments(), lags, 60), lags, false)
                   .solve(parameters())) {}

  [[nodiscard]] static NarxParameters parameters() {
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

  [[nodiscard]] OnlineNarx online() const {
    const NarxTraining training(data, data.segments(), lags, fitted, false);
    const Index size = fitted.model.parameters().features() * (lags.feedback_weight > 0 ? 2 : 1);
    return {data.guards(), lags, fitted.model,
            RecursivePem(lags, 1e-3 * Matrix::Identity(size, size), training.noises()),
            training.residuals()};
  }
};

/// A Forecaster of two columns, which such a model forecasts and simulates.
inline Forecaster joint_forecaster() {
  ForecasterSettings request;
  request.lags = Lags{1};
  request.input_lags = Lags{0};
  request.sigma = request.noise = request.forgetting = 1;
  request.max_centers = 2;
  request.retune = false;
  Forecaster model(request, Signals{2, 1});
  model.fit({coupled_series(12, 0)});
  model.selector().add({{0, 1},
                        SmallNarx(0.9).online(),
                        {2, {HorizonErrors(HorizonGrid()), 0.1, true, 1, 1e6}},
                        true});
  return model;
}

}  // namespace speedkaf::tests
