// The model behind a Forecaster, and the test signal.
#include "fast_call.hpp"
#include "speedkaf/forecast/mackey_glass.hpp"
#include "speedkaf/forecast/series_model.hpp"

namespace speedkaf::bindings {
namespace {

using SharedSeries = Shared<SeriesModel>;

std::optional<double> fast_series_step(SeriesModel& model, PyObject* const* arguments) {
  const auto u = plain_row(arguments[1]);
  if (!u || !PyFloat_Check(arguments[0])) return std::nullopt;
  return model.step(PyFloat_AS_DOUBLE(arguments[0]), *u).mean;
}

Array run_series(SharedSeries& self, const Array& table) {
  const auto in = samples(table);
  Array result({in.cols(), Index{4}});
  auto out = writable_samples(result);
  self.without_gil([&](SeriesModel& model) { model.run(in, out); });
  return result;
}

py::tuple forecast(SharedSeries& self, const Array& inputs, bool with_deviations) {
  const auto future = samples(inputs);
  require(future.cols() != 0, "horizon must be at least 1");
  const auto [means, deviations] = self.without_gil([&](SeriesModel& model) {
    return std::pair{model.forecast(future),
                     with_deviations ? model.forecast_deviations(future) : Vector()};
  });
  return py::make_tuple(to_flat_array(means), to_flat_array(deviations));
}

/// Read-only views of a copy of the model.
void bind_series_state(py::module_& module) {
  py::class_<Scaling>(module, "Scaling")
      .def("means", row_of(&Scaling::means))
      .def("scales", row_of(&Scaling::scales));
  py::class_<LagWindow>(module, "LagWindow")
      .def("lags", &LagWindow::lags)
      .def("input_lags", &LagWindow::input_lags)
      .def("ring", table_of(&LagWindow::ring))
      .def("unreliable", table_of(&LagWindow::unreliable))
      .def("now", &LagWindow::now);
  py::class_<Blend>(module, "Blend")
      .def("allowed", row_of(&Blend::allowed))
      .def("losses", row_of(&Blend::losses))
      .def("shares", row_of(&Blend::shares))
      .def("samples", &Blend::samples);
  py::class_<Ensemble>(module, "Ensemble")
      .def("kernel", &Ensemble::kernel, kPart)
      .def("linear", &Ensemble::linear, kPart)
      .def("blend", &Ensemble::blend, kPart)
      .def("increments", &Ensemble::increments)
      .def("lowest", &Ensemble::lowest)
      .def("highest", &Ensemble::highest);
  py::class_<SeriesModel>(module, "SeriesState")
      .def("scaling", &SeriesModel::scaling, kPart)
      .def("window", &SeriesModel::window, kPart)
      .def("ensemble", &SeriesModel::ensemble, kPart)
      .def("in_gap", &SeriesModel::in_gap);
}

}  // namespace
}  // namespace speedkaf::bindings

void speedkaf::bindings::register_forecast(py::module_& module) {
  module.def("mackey_glass", [](Index count) {
    Vector series;
    {
      const Interruptible interruptible;
      series = mackey_glass(count);
    }
    return to_flat_array(series);
  });

  bind_series_state(module);
  bind_shared<SeriesModel>(module, "SeriesModel")
      .def(py::init([](const Lags& lags, const Lags& input_lags, const Array& means,
                       const Array& scales, bool increments, const Array& sigma, double noise,
                       double forgetting, double linear, Index max_centers, bool blend) {
        return share<SeriesModel>(lags, input_lags, values(means), values(scales),
                                  EnsembleSettings{values(sigma), noise, forgetting, linear,
                                                   max_centers, increments, blend});
      }))
      .def_static("load",
                  [](const Archive& archive, const std::string& section) {
                    return share<SeriesModel>(Reader(archive).section(section));
                  })
      .def("copy",
           [](SharedSeries& self) {
             return self.with_gil([](SeriesModel& model) { return share<SeriesModel>(model); });
           })
      .def("state",
           [](SharedSeries& self) {
             return self.with_gil([](SeriesModel& model) { return model; });
           })
      .def("restart",
           [](SharedSeries& self) { self.with_gil([](SeriesModel& model) { model.restart(); }); })
      .def("fast_step", &fast_function<SeriesModel, fast_series_step, 2>)
      .def("run", &run_series)
      .def("forecast", &forecast)
      .def("simulate",
           [](SharedSeries& self, const Array& table, Index given) {
             const auto in = samples(table);
             return to_flat_array(
                 self.without_gil([&](SeriesModel& model) { return model.simulate(in, given); }));
           })
      .def("shares",
           [](SharedSeries& self) {
             return self.with_gil([](SeriesModel& model) {
               return to_flat_array(model.ensemble().blend().shares());
             });
           })
      .def("centers",
           [](SharedSeries& self) {
             return self.with_gil([](SeriesModel& model) { return model.ensemble().centers(); });
           })
      .def("inputs", [](SharedSeries& self) {
        return self.with_gil([](SeriesModel& model) { return model.inputs(); });
      });
}
