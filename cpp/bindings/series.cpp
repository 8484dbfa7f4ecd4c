// The model behind a Forecaster, and the test signal.
#include "fast_call.hpp"
#include "speedkaf/series/mackey_glass.hpp"
#include "speedkaf/series/series_model.hpp"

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

}  // namespace
}  // namespace speedkaf::bindings

void speedkaf::bindings::register_series(py::module_& module) {
  module.def("mackey_glass", [](Index count) {
    Vector series;
    {
      const Interruptible interruptible;
      series = mackey_glass(count);
    }
    return to_flat_array(series);
  });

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
