// The Forecaster, views of its model, and the test signal.
#include "fast_call.hpp"
#include "speedkaf/forecast/mackey_glass.hpp"
#include "speedkaf/forecaster.hpp"

namespace speedkaf::bindings {
namespace {

using SharedForecaster = Shared<Forecaster>;

/// A step that has to wait takes the general route, which lets go of the GIL.
std::optional<double> fast_forecaster_step(Forecaster& model, PyObject* const* arguments) {
  const auto y = plain_number(arguments[0]);
  const auto u = plain_row(arguments[1]);
  if (!y || !u || u->size() != model.inputs() || model.must_wait()) return std::nullopt;
  return model.step(*y, *u).mean;
}

Array run_forecaster(SharedForecaster& self, const Array& table) {
  const auto in = samples(table);
  Array result({in.cols(), Index{4}});
  auto out = writable_samples(result);
  self.without_gil([&](Forecaster& model) { model.run(in, out); });
  return result;
}

/// Binds a getter that is quick.
template <class Get>
auto reading(Get get) {
  return [get](SharedForecaster& self) {
    return self.with_gil([&](Forecaster& model) { return std::invoke(get, model); });
  };
}

py::dict in_use(Forecaster& forecaster) {
  const SeriesModel& model = forecaster.model();
  const Filter& kernel = model.ensemble().kernel();
  const Eigenmap& map = *kernel.eigenmap();
  const Vector& widths = map.dictionary().kernel().terms()[0].settings().sigma;
  py::dict shown;
  shown["sigma"] = widths.size() != 0 ? widths[0] : 0;
  for (const auto& [name, value] : kernel.learner().settings()) shown[name.c_str()] = value.sum();
  shown["max_centers"] = map.settings().max_centers;
  shown["lags"] = model.window().lags();
  shown["input_lags"] = model.window().input_lags();
  shown["seasons"] = model.direct() != nullptr ? model.direct()->settings().seasons : Lags();
  shown["centers"] = map.size();
  shown["features"] = kernel.features().size();
  const double direct = model.scores().share(1);
  const Experts shares = (1 - direct) * model.ensemble().blend().shares();
  shown["shares"] = py::dict(py::arg("kernel") = shares[0], py::arg("linear") = shares[1],
                             py::arg("persistence") = shares[2], py::arg("direct") = direct);
  return shown;
}

void bind_settings(py::module_& module) {
  py::class_<ForecasterSettings>(module, "ForecasterSettings")
      .def(py::init())
      .def_readwrite("lags", &ForecasterSettings::lags)
      .def_readwrite("input_lags", &ForecasterSettings::input_lags)
      .def_readwrite("input_delay", &ForecasterSettings::input_delay)
      .def_readwrite("warmup", &ForecasterSettings::warmup)
      .def_readwrite("sigma", &ForecasterSettings::sigma)
      .def_readwrite("noise", &ForecasterSettings::noise)
      .def_readwrite("forgetting", &ForecasterSettings::forgetting)
      .def_readwrite("max_centers", &ForecasterSettings::max_centers)
      .def_readwrite("retune", &ForecasterSettings::retune)
      .def_readwrite("seasons", &ForecasterSettings::seasons)
      .def_readwrite("horizon", &ForecasterSettings::horizon)
      .def_readwrite("bounds", &ForecasterSettings::bounds)
      .def("memory", &ForecasterSettings::memory)
      .def("check", &ForecasterSettings::check);
}

void bind_direct(py::module_& module) {
  py::class_<Direct>(module, "Direct")
      .def("slope", [](const Direct& self) { return self.settings().slope; })
      .def("curvature", [](const Direct& self) { return self.settings().curvature; })
      .def("gains", [](const Direct& self) { return to_flat_array(self.settings().gains); })
      .def("weights", table_of(&Direct::weights))
      .def("samples", [](const Direct& self) { return self.state().samples(); })
      .def("summary",
           [](const Direct& self) {
             return to_flat_array(
                 self.state().summary(std::max<Count>(self.state().samples() - 1, 0)));
           })
      .def("cycles", [](const Direct& self) {
        py::list cycles;
        for (const SeasonalState::Cycle& cycle : self.state().cycles())
          cycles.append(py::make_tuple(cycle.period, cycle.rate, to_flat_array(cycle.ring)));
        return cycles;
      });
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
      .def("reach", [](const Ensemble& self) { return self.corridor(0).margin; })
      .def("lowest", &Ensemble::lowest)
      .def("highest", &Ensemble::highest);
  py::class_<SeriesModel>(module, "SeriesState")
      .def("scaling", &SeriesModel::scaling, kPart)
      .def("window", &SeriesModel::window, kPart)
      .def("ensemble", &SeriesModel::ensemble, kPart)
      .def("direct", &SeriesModel::direct, kPart)
      .def("steps", [](const SeriesModel& self) { return self.scores().steps().list(); })
      .def("direct_shares",
           [](const SeriesModel& self) { return to_flat_array(self.scores().shares()); })
      .def("corridor",
           [](const SeriesModel& self) {
             return std::pair{self.corridor().margin, self.corridor().widening};
           })
      .def("bounds",
           [](const SeriesModel& self) {
             return std::pair{self.bounds().low(), self.bounds().high()};
           })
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

  bind_settings(module);
  bind_direct(module);
  bind_series_state(module);
  bind_shared<Forecaster>(module, "Forecaster")
      .def(py::init([](const ForecasterSettings& settings, Index inputs) {
        return share<Forecaster>(settings, inputs);
      }))
      .def_static("load",
                  [](const Archive& archive, const std::string& section) {
                    return share<Forecaster>(Reader(archive).section(section));
                  })
      .def_static(
          "load_old",
          [](const Archive& archive, const std::string& section, const ForecasterSettings& settings,
             Count seen, Count tuned_at, double usual_error) {
            return share<Forecaster>(Reader(archive).section(section), settings, seen, tuned_at,
                                     usual_error);
          })
      .def("copy", reading([](Forecaster& model) { return share<Forecaster>(model); }))
      .def("state", reading([](Forecaster& model) { return model.model(); }))
      .def("request", reading([](Forecaster& model) { return model.settings(); }))
      .def("in_use", reading(&in_use))
      .def("inputs", reading(&Forecaster::inputs))
      .def("seen", reading(&Forecaster::seen))
      .def("ready", reading(&Forecaster::ready))
      .def("last_value", reading(&Forecaster::last_value))
      .def("fast_step", &fast_function<Forecaster, fast_forecaster_step, 2>)
      .def("check",
           [](SharedForecaster& self, const Array& table) {
             self.with_gil([&](Forecaster& model) { model.check(samples(table)); });
           })
      .def("must_wait", reading(&Forecaster::must_wait))
      .def("run", &run_forecaster)
      .def("fit",
           [](SharedForecaster& self, const std::vector<Array>& tables) {
             Recordings recordings;
             recordings.reserve(tables.size());
             for (const Array& table : tables) recordings.emplace_back(samples(table));
             self.without_gil([&](Forecaster& model) { model.fit(recordings); });
           })
      .def("forecast",
           [](SharedForecaster& self, const Array& inputs) {
             const auto u = samples(inputs);
             const auto made =
                 self.without_gil([&](Forecaster& model) { return model.forecast(u.cols(), u); });
             return py::make_tuple(to_flat_array(made.means), to_flat_array(made.deviations));
           })
      .def("quantiles",
           [](SharedForecaster& self, const Array& inputs, const Array& levels) {
             const auto u = samples(inputs);
             const auto wanted = values(levels);
             return to_array(self.without_gil(
                 [&](Forecaster& model) { return model.quantiles(u.cols(), wanted, u); }));
           })
      .def("simulate", [](SharedForecaster& self, const Array& table, Index given) {
        const auto in = samples(table);
        return to_flat_array(
            self.without_gil([&](Forecaster& model) { return model.model().simulate(in, given); }));
      });
}
