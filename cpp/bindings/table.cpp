// The regressor behind the scikit-learn and river adapters.
#include "common.hpp"
#include "review/tuned_table.hpp"
#include "tables.hpp"

namespace speedkaf::bindings {
namespace {

using SharedTable = Shared<TunedTable>;

/// X may have NaN, and may have more columns than the table has had.
void require_table_rows(const TunedTable& table, const ConstMatrix& rows) {
  require_shape("X", rows.cols(), rows.rows(), std::max(rows.rows(), table.inputs()));
  require_values("X", rows, AlsoAllow::kNan);
}

void require_table_batch(const TunedTable& table, const ConstMatrix& rows,
                         const ConstMatrix& targets, const ConstVector& weights) {
  require_table_rows(table, rows);
  require_pairs(rows, targets);
  require_samples("y", targets, table.outputs());
  require_sample_weights(weights, rows.cols());
  require(weights.minCoeff() > 0, "leave out the rows whose weight is 0");
}

void learn_table_rows(SharedTable& self, const ConstMatrix& rows, const ConstMatrix& targets,
                      const ConstVector& weights) {
  self.without_gil([&](TunedTable& table) {
    require_table_batch(table, rows, targets, weights);
    table.learn(rows, targets, weights);
  });
}

py::tuple predict_table(SharedTable& self, const Array& x, bool with_deviations) {
  const auto rows = samples(x);
  return self.with_gil([&](TunedTable& table) {
    require_table_rows(table, rows);
    return predictions_of(rows.cols(), table.outputs(), with_deviations,
                          [&](MatrixRef means, MatrixRef* deviations) {
                            table.model().predict(rows, means, deviations);
                          });
  });
}

py::dict chosen_for_table(TunedTable& table) {
  const TableChoice& choice = table.model().choice();
  const Filter& filter = table.model().filter();
  py::dict chosen;
  chosen["kernel"] = choice.order == kInfinity ? "Gaussian" : "Matern";
  chosen["sigma"] = to_flat_array(choice.sigma);
  chosen["projected"] = table.model().turn().rotation.size() != 0;
  chosen["linear"] = choice.linear;
  chosen["noise"] = choice.noise;
  chosen["forgetting"] = choice.forgetting;
  chosen["centers"] = filter.eigenmap()->size();
  chosen["features"] = filter.features().size();
  return chosen;
}

/// For an export: the filter; the mean m, the matrix T and the offset b with which it predicts
/// filter((x − m) @ T) + b; and the latest rows.
py::tuple parts_of_table(TunedTable& table) {
  const TableModel& model = table.model();
  const Matrix turn = model.turn()(Matrix(model.columns().gain().asDiagonal()));
  return py::make_tuple(Filter(model.filter()), to_flat_array(model.columns().mean()),
                        to_array(turn.transpose()), to_flat_array(model.offset()),
                        to_array(table.latest_inputs().transpose()));
}

}  // namespace
}  // namespace speedkaf::bindings

void speedkaf::bindings::register_table(py::module_& module) {
  module.def("column_scaling", [](const Array& x) {
    const auto rows = samples(x);
    require_samples("X", rows, 0);
    const ColumnScaling columns(rows, Vector::Ones(rows.cols()));
    return py::make_tuple(to_flat_array(columns.mean()), to_flat_array(columns.gain()));
  });

  py::class_<TableSettings>(module, "TableSettings")
      .def(py::init([](const std::optional<Array>& sigma, std::optional<double> noise,
                       std::optional<double> forgetting, std::optional<Index> n_components,
                       std::optional<Index> max_centers, Index usual_centers) {
        return TableSettings{sigma ? std::optional(Vector(values(*sigma))) : std::nullopt,
                             noise,
                             forgetting,
                             n_components,
                             max_centers,
                             usual_centers};
      }));

  bind_shared<TunedTable>(module, "TunedTable")
      .def(py::init([](const TableSettings& settings, Index inputs, Index outputs) {
        return share<TunedTable>(settings, inputs, outputs);
      }))
      .def_readonly_static("KEPT_ROWS", &TunedTable::kKeptRows)
      .def_static(
          "load",
          [](const Archive& archive, const std::string& section, const TableSettings& settings) {
            return share<TunedTable>(Reader(archive).section(section), settings);
          })
      .def("with_settings",
           [](SharedTable& self, const TableSettings& settings) {
             return share<TunedTable>(self.without_gil(
                 [&](const TunedTable& table) { return table.with_settings(settings); }));
           })
      .def("fit",
           [](SharedTable& self, const Array& x, const Array& y, const Array& weights,
              const py::function& report) {
             const WeightedRows rows{samples(x), samples(y), values(weights)};
             self.without_gil([&](TunedTable& table) {
               require_table_batch(table, rows.inputs, rows.targets, rows.weights);
               table.fit(rows, progress_to(report));
             });
           })
      .def("learn",
           [](SharedTable& self, const Array& x, const Array& y, const Array& weights) {
             learn_table_rows(self, samples(x), samples(y), values(weights));
           })
      .def("learn_one",
           [](SharedTable& self, const Array& x, double y, double weight) {
             learn_table_rows(self, values(x), Eigen::Map<const Vector>(&y, 1),
                              Eigen::Map<const Vector>(&weight, 1));
           })
      .def("predict", &predict_table)
      .def("predict_one",
           [](SharedTable& self, const Array& x) {
             return self.with_gil([&](TunedTable& table) {
               require_table_rows(table, values(x));
               Vector mean(table.outputs());
               table.model().predict(values(x), mean, nullptr);
               return mean[0];
             });
           })
      .def("seen",
           [](SharedTable& self) {
             return self.with_gil([](const TunedTable& table) { return table.seen(); });
           })
      .def("inputs",
           [](SharedTable& self) {
             return self.with_gil([](const TunedTable& table) { return table.inputs(); });
           })
      .def("outputs",
           [](SharedTable& self) {
             return self.with_gil([](const TunedTable& table) { return table.outputs(); });
           })
      .def("chosen", [](SharedTable& self) { return self.with_gil(chosen_for_table); })
      .def("parts", [](SharedTable& self) { return self.with_gil(parts_of_table); });
}
