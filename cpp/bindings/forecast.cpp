// The Forecaster and the test signal.
#include "detector_views.hpp"
#include "fast_call.hpp"
#include "forecast_views.hpp"
#include "review/model_selector.hpp"
#include "speedkaf/forecast/mackey_glass.hpp"
#include "speedkaf/forecaster.hpp"

namespace speedkaf::bindings {
namespace {

using SharedForecaster = Shared<Forecaster>;

/// From a table with a row of (time, shift) for each.
Moments to_moments(const Array& table) {
  const auto in = samples(table);
  require(in.size() == 0 || in.rows() == 2, "a moment is a time and a shift");
  Moments moments;
  for (const auto& one : in.colwise()) moments.push_back({one[0], one[1]});
  return moments;
}

/// A step that has to wait takes the general route, which lets go of the GIL. So does one of a
/// `kDated` stream that has run out of moments.
template <bool kDated>
std::optional<double> fast_forecaster_step(Forecaster& model, PyObject* const* arguments) {
  const auto y = plain_number(arguments[0]);
  const auto u = plain_row(arguments[1]);
  if (!y || !u || model.outputs() != 1 || u->size() != model.inputs() || model.must_wait() ||
      (kDated && model.expected() == 0))
    return std::nullopt;
  return model.step(*y, *u).mean;
}

/// A row for each sample: the Prediction of each column, and then a Detector's verdict.
Array run_forecaster(SharedForecaster& self, const Array& table) {
  const auto in = samples(table);
  const auto [predicted, watched] = self.with_gil([](Forecaster& model) {
    return std::pair{ModelSelector::kNumbers * model.outputs(), model.monitor() != nullptr};
  });
  Array result({in.cols(), predicted + (watched ? kVerdictNumbers : 0)});
  auto out = writable_samples(result);
  std::vector<Detection> found(watched ? in.cols() : 0);
  self.without_gil([&, rows = predicted](Forecaster& model) {
    model.run(in, out.topRows(rows), found.empty() ? nullptr : found.data());
  });
  for (Index t = 0; watched && t < in.cols(); ++t)
    out.col(t).tail<kVerdictNumbers>() = verdict_row(found[t]);
  return result;
}

void fit_forecaster(SharedForecaster& self, const std::vector<Array>& tables, const Array& dates,
                    const py::function& report) {
  Recordings recordings;
  recordings.reserve(tables.size());
  for (const Array& table : tables) recordings.emplace_back(samples(table));
  const Moments moments = to_moments(dates);
  self.without_gil([&](Forecaster& model) { model.fit(recordings, moments, progress_to(report)); });
}

/// The means and the deviations, each (steps, outputs).
py::tuple forecast(SharedForecaster& self, const Array& inputs, const std::optional<Array>& past,
                   const std::optional<Array>& past_dates) {
  const Moments moments = past_dates ? to_moments(*past_dates) : Moments();
  const auto u = samples(inputs);
  const Matrix before = past ? Matrix(samples(*past)) : Matrix();
  const auto made = self.without_gil([&](Forecaster& model) {
    return model.forecasts(u.cols(), u, past ? &before : nullptr, moments);
  });
  Matrix means(u.cols(), made.size());
  Matrix deviations(u.cols(), made.size());
  for (Index i = 0; i < means.cols(); ++i) {
    means.col(i) = made[i].means;
    deviations.col(i) = made[i].deviations;
  }
  return py::make_tuple(to_array(means), to_array(deviations));
}

/// From a file of format 1 or 2, with the counts that Python kept for each column.
auto load_old(const Archive& archive, const ForecasterSettings& settings,
              const std::vector<std::tuple<Count, Count, double>>& counts) {
  const Reader in = Reader(archive).section("series");
  std::vector<TunedColumn> tuned_columns;
  for (const auto& [seen, tuned_at, usual_error] : counts) {
    tuned_columns.emplace_back(
        ModelSelector::place_of(in, static_cast<Index>(tuned_columns.size())), settings, seen,
        tuned_at, usual_error);
    in.check(tuned_columns.back().inputs() == tuned_columns[0].inputs(), "history");
  }
  in.check(!tuned_columns.empty(), "history");
  return share<Forecaster>(ModelSelector(std::move(tuned_columns)), in);
}

/// Binds a getter that is quick.
template <class Get>
auto reading(Get get) {
  return [get](SharedForecaster& self) {
    return self.with_gil([&](Forecaster& model) { return std::invoke(get, model); });
  };
}

/// The inputs that are far from their range in some row of `table`.
std::vector<Index> far_inputs(SharedForecaster& self, const Array& table) {
  const auto u = samples(table);
  return self.with_gil([&](Forecaster& model) {
    const Guards& guards = model.selector().ar_predictor(0).guards();
    require(u.rows() == model.inputs(), "u must have one value for each input");
    std::vector<Index> found;
    for (Index i = 0; i < u.rows(); ++i) {
      const Guard& guard = guards[i + 1];
      const auto is_far = [&](double sample) { return guard.is_far(guard.standardized(sample)); };
      if (u.row(i).unaryExpr(is_far).any()) found.push_back(i);
    }
    return found;
  });
}

/// The channels that leave their range by more than a `margin` of it, in a table of samples.
std::vector<Index> exceeded_channels(SharedForecaster& self, const Array& table, double margin) {
  const auto in = samples(table);
  return self.with_gil([&](Forecaster& model) {
    const Index q = model.outputs();
    require(in.rows() == q + model.inputs(), "a sample is y and then every input");
    std::vector<Index> found;
    for (Index i = 0; i < in.rows(); ++i) {
      const Guards& guards = model.selector().ar_predictor(i < q ? i : 0).guards();
      if (guards[i < q ? 0 : 1 + i - q].exceeded_by(in.row(i), margin)) found.push_back(i);
    }
    return found;
  });
}

py::dict shown_dynamics(ModelSelector& selector, Index column) {
  NarxPredictor& group = *selector.group_of(column);
  const NarxLags& lags = group.narx().lags();
  const NarxParameters& model = group.narx().model().parameters();
  py::dict shown;
  shown["columns"] = group.columns();
  shown["lags"] = lags.lags;
  shown["input_lags"] = lags.input_lags;
  if (!lags.selected.empty()) shown["inputs"] = lags.selected;
  shown["directions"] = model.projection.cols();
  shown["centers"] = model.centers.rows();
  shown["kernel"] = model.rough ? "Matern" : "Gaussian";
  shown["phase_symmetry"] = lags.turns();
  shown["forecasts"] = selector.group_forecasts(column);
  shown["simulation_share"] = selector.simulation_share(column);
  return shown;
}

py::dict shown_column(ModelSelector& selector, Index column) {
  if (!selector.tuned_columns()[column].ready()) return {};
  const ArPredictor& model = selector.ar_predictor(column);
  const Filter& kernel = model.ensemble().kernel();
  const Eigenmap& map = *kernel.eigenmap();
  const Vector& widths = map.dictionary().kernel().terms()[0].settings().sigma;
  py::dict shown;
  shown["sigma"] = widths.size() != 0 ? widths[0] : 0;
  for (const auto& [name, value] : kernel.learner().settings()) shown[name.c_str()] = value.sum();
  shown["max_centers"] = map.settings().max_centers;
  shown["lags"] = model.window().lags();
  shown["input_lags"] = model.window().input_lags();
  if (const auto& selected = model.window().lag_set().selected; !selected.empty())
    shown["inputs"] = selected;
  shown["seasons"] = model.direct() != nullptr ? model.direct()->known_seasons() : Lags();
  py::dict dates;
  for (const DateEffect& one : model.calendar().dates) {
    // Only the hours that have samples have an effect.
    const auto hours = std::max<Index>((one.by_hour.array() != 0).count(), 1);
    dates[one.rule.name().c_str()] = one.by_hour.sum() / static_cast<double>(hours);
  }
  shown["calendar"] = dates;
  shown["centers"] = map.size();
  shown["features"] = kernel.features().size();
  const double direct = model.errors(0).share(1);
  const Experts shares = (1 - direct) * model.ensemble().blend().shares();
  shown["shares"] = py::dict(py::arg("kernel") = shares[0], py::arg("linear") = shares[1],
                             py::arg("persistence") = shares[2], py::arg("direct") = direct);
  if (selector.group_of(column) != nullptr) shown["dynamics"] = shown_dynamics(selector, column);
  return shown;
}

/// Of the first column's NARX model: a row for each of its outputs, and a column for each step.
/// They are standardised.
Array narx_deviations(Forecaster& model, const std::vector<Index>& steps) {
  NarxPredictor* const group = model.selector().group_of(0);
  require(group != nullptr, "there is no NARX model");
  Matrix table(group->size(), steps.size());
  for (Index k = 0; k < table.rows(); ++k) {
    for (Index j = 0; j < table.cols(); ++j) table(k, j) = group->deviation(k, steps[j]);
  }
  return to_array(table);
}

/// A list of get(selector, column) for each column.
template <class Get>
auto for_columns(Get get) {
  return reading([get](Forecaster& model) {
    py::list all;
    for (Index i = 0; i < model.outputs(); ++i) all.append(get(model.selector(), i));
    return all;
  });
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
      .def_readwrite("expected_seasons", &ForecasterSettings::expected_seasons)
      .def_readwrite("past_inputs", &ForecasterSettings::past_inputs)
      .def_readwrite("horizon", &ForecasterSettings::horizon)
      .def_readwrite("bounds", &ForecasterSettings::bounds)
      .def_readwrite("joint", &ForecasterSettings::joint)
      .def("memory", &ForecasterSettings::memory)
      .def("check", &ForecasterSettings::check);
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
  bind_dynamics(module);
  auto forecaster = bind_shared<Forecaster>(module, "Forecaster");
  bind_detector(module, forecaster);
  forecaster
      .def(py::init([](const ForecasterSettings& settings, Index outputs, Index inputs,
                       bool complex_outputs, bool complex_inputs) {
        return share<Forecaster>(settings,
                                 Signals{outputs, inputs, complex_outputs, complex_inputs});
      }))
      .def_static("load",
                  [](const Archive& archive) {
                    return share<Forecaster>(Reader(archive).section("series"));
                  })
      .def_static("load_old", &load_old)
      .def("copy", reading([](Forecaster& model) { return share<Forecaster>(model); }))
      .def("ar_predictor",
           reading([](Forecaster& model) { return model.selector().ar_predictor(0); }))
      .def("dynamics", reading([](Forecaster& model) {
             NarxPredictor* const group = model.selector().group_of(0);
             return group == nullptr ? std::nullopt : std::optional(group->narx());
           }))
      .def("narx_deviations",
           [](SharedForecaster& self, const std::vector<Index>& steps) {
             return self.with_gil([&](Forecaster& model) { return narx_deviations(model, steps); });
           })
      .def("history", for_columns([](ModelSelector& selector, Index i) {
             return to_array(selector.tuned_columns()[i].history().latest(kUnlimited).transpose());
           }))
      .def("request", reading([](Forecaster& model) { return model.settings(); }))
      .def("in_use", for_columns(&shown_column))
      .def("bounds", for_columns([](ModelSelector& selector, Index i) {
             return std::pair{selector.ar_predictor(i).bounds().low(),
                              selector.ar_predictor(i).bounds().high()};
           }))
      .def("learned", for_columns([](ModelSelector& selector, Index i) {
             return selector.ar_predictor(i).ensemble().blend().samples() != 0 ||
                    selector.simulation_share(i) > 0;
           }))
      .def("last_values", for_columns([](ModelSelector& selector, Index i) {
             return selector.tuned_columns()[i].last_value();
           }))
      .def("outputs", reading(&Forecaster::outputs))
      .def("inputs", reading(&Forecaster::inputs))
      .def("complex", reading([](Forecaster& model) {
             return std::pair{model.signals().complex_outputs, model.signals().complex_inputs};
           }))
      .def("seen", reading(&Forecaster::seen))
      .def("ready", reading(&Forecaster::ready))
      .def("fast_step", &fast_function<Forecaster, fast_forecaster_step<false>, 2>)
      .def("fast_dated_step", &fast_function<Forecaster, fast_forecaster_step<true>, 2>)
      .def("expect",
           [](SharedForecaster& self, const Array& dates) {
             const Moments moments = to_moments(dates);
             self.with_gil([&](Forecaster& model) { model.expect(moments); });
           })
      .def("expected", reading(&Forecaster::expected))
      .def("run", &run_forecaster)
      .def("fit", &fit_forecaster)
      .def("far_inputs", &far_inputs)
      .def("exceeded_channels", &exceeded_channels)
      .def("forecast", &forecast, py::arg("inputs"), py::arg("past") = py::none(),
           py::arg("past_moments") = py::none())
      .def("quantiles",
           [](SharedForecaster& self, const Array& inputs, const Array& levels) {
             const auto u = samples(inputs);
             const auto wanted = values(levels);
             py::list tables;
             for (const Matrix& table : self.without_gil(
                      [&](Forecaster& model) { return model.all_quantiles(u.cols(), wanted, u); }))
               tables.append(to_array(table));
             return tables;
           })
      .def("simulate", [](SharedForecaster& self, const Array& table, Index given) {
        const auto in = samples(table);
        bool held = false;
        const Matrix paths = self.without_gil(
            [&](Forecaster& model) { return model.selector().simulate(in, given, &held); });
        return py::make_tuple(to_array(paths.transpose()), held);
      });
}
