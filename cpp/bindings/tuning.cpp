// What the export needs to train a small model: its rows, and the trainer. Their owner keeps other
// threads away.
#include "basis/small_network.hpp"
#include "common.hpp"
#include "fit/training_set.hpp"
#include "forecast/lags.hpp"
#include "linalg/products.hpp"
#include "linalg/ridge.hpp"

namespace speedkaf::bindings {
namespace {

/// For columns of length 1. It is above round-off, and keeps a fit determined if columns repeat.
constexpr double kResidualRidge = 1e-13;

WeightedRows checked_examples(const Array& x, const Array& y, Index columns) {
  require_samples("X", samples(x), columns);
  require_pairs(x.shape(0), y.size());
  require_samples("y", values(y).transpose(), 1);
  return {samples(x), values(y).transpose(), Vector::Ones(y.size())};
}

void bind_small_networks(py::module_& module) {
  py::class_<SmallNetwork>(module, "SmallNetwork")
      .def("lens", table_of(&SmallNetwork::lens))
      .def("centers", [](const SmallNetwork& self) { return to_array(self.centers().transpose()); })
      .def("mix", table_of(&SmallNetwork::mix))
      .def("refitted", [](const SmallNetwork& self, const Array& x, const Array& y) {
        const WeightedRows rows = checked_examples(x, y, self.mean.size());
        const Interruptible interruptible;
        return self.refitted(rows);
      });
  py::class_<SmallNetworkTrainer>(module, "SmallNetworkTrainer")
      .def(py::init([](const Array& x, const Array& y) {
        return std::make_unique<SmallNetworkTrainer>(checked_examples(x, y, 0));
      }))
      .def("fit", [](SmallNetworkTrainer& self, Index directions, Index centers) {
        require_at_least("directions", directions, 1);
        const Interruptible interruptible;
        const FlushSubnormals flush;
        return self.fit(directions, centers);
      });
}

}  // namespace
}  // namespace speedkaf::bindings

void speedkaf::bindings::register_tuning(py::module_& module) {
  bind_small_networks(module);
  // A recording, with a row for each time, as a search sees it: repaired, and with NaN for each
  // y that is extreme.
  module.def("ordinary_samples", [](const Array& table) {
    const Matrix recording = samples(table);
    require(recording.size() != 0, "the recording is empty");
    const TrainingSet data({recording}, recording.cols());
    Matrix kept = data.recordings()[0];
    for (Index t = 0; t < kept.cols(); ++t) {
      if (!data.ordinary(t)) kept(0, t) = kMissing;
    }
    return to_array(kept.transpose());
  });
  // What least squares on the columns of X and a constant leaves of y.
  module.def("linear_residuals", [](const Array& x, const Array& y) {
    WeightedRows rows = checked_examples(x, y, 0);
    rows.inputs.colwise() -= rows.mean(rows.inputs);
    rows.targets.colwise() -= rows.mean(rows.targets);
    for (auto column : rows.inputs.rowwise()) column.stableNormalize();
    const Matrix weights = Ridge(gram_of(rows.inputs), kResidualRidge)
                               .solve(outer_products(rows.inputs, rows.targets));
    return to_flat_array((rows.targets - inner_products(weights, rows.inputs)).transpose());
  });
  // From a table with a row for each time, the values at each (channel, lag) for each of the times.
  module.def("lag_rows", [](const Array& table, const std::vector<std::pair<Index, Index>>& entries,
                            const std::vector<Index>& times) {
    const Matrix values = samples(table);
    std::vector<LagLayout::Entry> layout;
    Index longest = 0;
    for (const auto& [channel, lag] : entries) {
      require(channel >= 0 && channel < values.rows() && lag >= 0, "an entry is not in the table");
      layout.push_back({channel, lag});
      longest = std::max(longest, lag);
    }
    for (const Index t : times)
      require(t >= longest && t < values.cols(), "a row leaves the table");
    return to_array(LagLayout(std::move(layout)).rows(values, times).transpose());
  });
}
