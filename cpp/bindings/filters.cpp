// Models, and read-only copies of their state.
#include "fast_call.hpp"
#include "features/selection.hpp"
#include "speedkaf/speedkaf.hpp"
#include "tables.hpp"

namespace speedkaf::bindings {
namespace {

using SharedModel = Shared<Model>;

/// One output of a model with this signal, and how many doubles it is.
template <Signal S>
using Output = std::conditional_t<S == Signal::kReal, double, std::complex<double>>;
template <Signal S>
constexpr Index kParts = S == Signal::kReal ? 1 : 2;

template <class Number>
Eigen::Map<Vector> parts_of(Number& number) {
  return {reinterpret_cast<double*>(&number), std::is_same_v<Number, double> ? 1 : 2};
}

/// A row for a model with one output. The first step fixes shapes, which is the Python layer's
/// business. So is a bad complex row, since that layer counts its columns as the user does.
///
/// A model of `Raw` samples with one channel takes a number instead, which is put into `sample`.
template <Signal S, bool Raw>
std::optional<Eigen::Map<const Vector>> fast_row(const Model& model, PyObject* object,
                                                 std::array<double, 2>& sample) {
  constexpr Index kInputParts = S == Signal::kComplex ? 2 : 1;
  const bool numbers = Raw && model.input_size() == kInputParts;
  auto x = numbers ? plain_sample(object, kInputParts, sample)
                   : plain_row(object, S == Signal::kComplex);
  if (!x || model.output_size() != kParts<S>) return std::nullopt;
  if (S == Signal::kComplex && (x->size() != model.input_size() || !clearly_bounded(*x)))
    return std::nullopt;
  return x;
}

template <Signal S, bool Raw>
std::optional<Output<S>> fast_step(Model& model, PyObject* const* arguments) {
  std::array<double, 2> sample;
  const auto x = fast_row<S, Raw>(model, arguments[0], sample);
  const auto weight = plain_number(arguments[2]);
  if (!x || !weight) return std::nullopt;
  Output<S> y{};
  if (PyFloat_Check(arguments[1])) {
    y = PyFloat_AS_DOUBLE(arguments[1]);
  } else if constexpr (S != Signal::kReal) {
    if (!PyComplex_Check(arguments[1])) return std::nullopt;
    y = {PyComplex_RealAsDouble(arguments[1]), PyComplex_ImagAsDouble(arguments[1])};
    if (!clearly_bounded(parts_of(y))) return std::nullopt;
  } else {
    return std::nullopt;
  }
  Output<S> prediction{};
  model.step(*x, parts_of(y), parts_of(prediction), *weight);
  return prediction;
}

template <Signal S, bool Raw>
std::optional<Output<S>> fast_predict(Model& model, PyObject* const* arguments) {
  std::array<double, 2> sample;
  const auto x = fast_row<S, Raw>(model, arguments[0], sample);
  if (!x) return std::nullopt;
  Output<S> mean{};
  model.predict(*x, parts_of(mean));
  return mean;
}

template <Signal S, bool Raw>
std::optional<std::pair<Output<S>, double>> fast_deviation(Model& model,
                                                           PyObject* const* arguments) {
  std::array<double, 2> sample;
  const auto x = fast_row<S, Raw>(model, arguments[0], sample);
  if (!x) return std::nullopt;
  Output<S> mean{};
  Output<S> deviation{};
  MatrixRef deviations = parts_of(deviation);
  model.predict(*x, parts_of(mean), &deviations);
  return std::pair(mean, std::abs(deviation));
}

/// The fast `step`, `predict`, and `predict` with a deviation.
template <Signal S, bool Raw>
py::tuple fast_calls_for(const std::shared_ptr<SharedModel>& self) {
  return py::make_tuple(fast_function<Model, fast_step<S, Raw>, 3>(self),
                        fast_function<Model, fast_predict<S, Raw>, 1>(self),
                        fast_function<Model, fast_deviation<S, Raw>, 1>(self));
}

template <bool Raw>
py::tuple fast_calls(const std::shared_ptr<SharedModel>& self, Signal signal) {
  if (signal == Signal::kReal) return fast_calls_for<Signal::kReal, Raw>(self);
  return signal == Signal::kComplex ? fast_calls_for<Signal::kComplex, Raw>(self)
                                    : fast_calls_for<Signal::kComplexTargets, Raw>(self);
}

const Filter& as_filter(Model& model) {
  if (auto* const bounded = dynamic_cast<BoundedFilter*>(&model)) return bounded->settled();
  if (const auto* const cascade = dynamic_cast<Hammerstein*>(&model)) return cascade->fir();
  return dynamic_cast<const Filter&>(model);
}

/// The weights, and the centres that they go with if the model has any.
Matrix weights(Model& model) {
  if (const auto* const klms = dynamic_cast<Klms*>(&model))
    return klms->expansion().coefficients().view();
  if (const auto* const krls = dynamic_cast<Krls*>(&model))
    return krls->expansion().coefficients().view();
  return as_filter(model).weights();
}

Matrix centers(Model& model) {
  if (const auto* const klms = dynamic_cast<Klms*>(&model))
    return klms->expansion().centers().view();
  if (const auto* const krls = dynamic_cast<Krls*>(&model))
    return krls->expansion().centers().view();
  const Eigenmap* const map = as_filter(model).eigenmap();
  return map == nullptr ? Matrix() : map->dictionary().centers().view();
}

Array step(SharedModel& self, const Array& x, const Array& y, double weight) {
  Vector prediction(y.size());
  self.with_gil([&](Model& model) { model.step(values(x), values(y), prediction, weight); });
  return to_flat_array(prediction);
}

Array run(SharedModel& self, const py::array& x, const py::array& y,
          const std::optional<py::array>& weights, Signal signal) {
  const Samples in = table(x, signal == Signal::kComplex);
  const Samples targets = table(y, signal != Signal::kReal);
  const std::optional<Samples> each =
      weights ? std::optional(table(*weights, false)) : std::nullopt;
  Array result({targets.size(), targets.width()});
  auto out = writable_samples(result);
  self.without_gil([&](Model& model) { model.run(in, targets, out, each ? &*each : nullptr); });
  return result;
}

Array equalize(SharedModel& self, const py::array& x, const Array& symbols, Signal signal) {
  const Samples in = table(x, signal == Signal::kComplex);
  const auto list = samples(symbols);
  Array result({in.size(), list.rows()});
  auto out = writable_samples(result);
  self.without_gil([&](Model& model) { model.equalize(in, list, out); });
  return result;
}

Array curve(SharedModel& self, const Array& x) {
  const auto in = samples(x);
  return to_array(self.without_gil([&](Model& model) -> Matrix {
    return dynamic_cast<Hammerstein&>(model).curve(in).transpose();
  }));
}

std::shared_ptr<SharedModel> hammerstein(Index taps, bool complex,
                                         const std::shared_ptr<FeatureMap>& map, bool scaled,
                                         bool phase, const std::optional<Rule>& rule) {
  const CurveFeatures features{map, scaled, phase ? Symmetry::kPhase : Symmetry::kNone};
  return share<Model, Hammerstein>(taps, HammersteinSettings{complex, features, rule});
}

py::tuple predict(SharedModel& self, const py::array& x, bool with_deviations, Signal signal) {
  const Samples in = table(x, signal == Signal::kComplex);
  return self.with_gil([&](Model& model) {
    return predictions_of(
        in.size(), std::max<Index>(model.output_size(), 1), with_deviations,
        [&](MatrixRef means, MatrixRef* deviations) { model.predict(in, means, deviations); });
  });
}

/// The Jacobian at each row of `x`, as (rows, columns, outputs).
Array jacobians(SharedModel& self, const Array& x) {
  const auto in = samples(x);
  return self.with_gil([&](Model& model) {
    require_samples("x", in, model.input_size());
    const Index outputs = std::max<Index>(model.output_size(), 1);
    Array result({in.cols(), in.rows(), outputs});
    Eigen::Map<Matrix> out(result.mutable_data(), outputs, in.size());
    const Interruptible interruptible;
    for (Index t = 0; t < in.cols(); ++t) {
      if (t % kStepsPerPoll == kStepsPerPoll - 1) poll_interrupt();
      out.middleCols(t * in.rows(), in.rows()) = model.jacobian(in.col(t));
    }
    return result;
  });
}

std::shared_ptr<SharedModel> on_eigenmap(Shared<Eigenmap>& shared, const Rule& rule,
                                         const FilterSettings& settings, bool background) {
  return shared.without_gil([&](const Eigenmap& map) {
    return background ? share<Model, BoundedFilter>(map, rule, settings)
                      : share<Model, Filter>(map, rule, settings);
  });
}

/// A copy for Python to read: a Filter, a Hammerstein, a Klms or a Krls.
std::unique_ptr<Model> state(SharedModel& self) {
  return self.without_gil([](Model& model) -> std::unique_ptr<Model> {
    if (const auto* const klms = dynamic_cast<Klms*>(&model)) return std::make_unique<Klms>(*klms);
    if (const auto* const krls = dynamic_cast<Krls*>(&model)) return std::make_unique<Krls>(*krls);
    if (const auto* const cascade = dynamic_cast<Hammerstein*>(&model))
      return std::make_unique<Hammerstein>(*cascade);
    return std::make_unique<Filter>(as_filter(model));
  });
}

template <class T>
std::shared_ptr<Projection> expansion(const T& self) {
  return std::make_shared<Projection>(self.expansion());
}

/// The first `channels` entries of the samples that a model saves by this `name`, newest first.
Array saved_samples(Model& model, const char* name, Index channels) {
  Archive archive;
  model.save(Writer(archive));
  return to_array(Reader(archive).matrix(name).topRows(channels).transpose());
}

/// What a Hammerstein model's curve is made of, and what it has learned.
py::dict curve_state(Hammerstein& model) {
  Archive archive;
  model.save(Writer(archive));
  const Reader whole(archive);
  const Reader in = whole.section("curve");
  const StaticCurve& curve = model.static_curve();
  py::dict state;
  state["map"] = std::const_pointer_cast<FeatureMap>(curve.features().map);
  state["scaled"] = curve.features().scaled;
  state["symmetric"] = curve.features().symmetry == Symmetry::kPhase;
  state["range"] = curve.range();
  state["widening"] = to_array(in.matrix("widening"));
  state["covariance"] = to_array(
      Covariance::load(in.section("covariance"), curve.size() - model.input_size()).dense());
  for (const char* name : {"weights", "correlations"}) state[name] = to_flat_array(in.vector(name));
  for (const char* name : {"recent_error", "recent_target"}) state[name] = whole.number(name);
  return state;
}

void bind_states(py::module_& module) {
  py::native_enum<Transfer>(module, "Transfer", "enum.Enum")
      .value("exact", Transfer::kExact)
      .value("zero", Transfer::kZero)
      .value("nearest", Transfer::kNearest)
      .finalize();

  py::native_enum<Signal>(module, "Signal", "enum.Enum")
      .value("REAL", Signal::kReal)
      .value("COMPLEX_TARGETS", Signal::kComplexTargets)
      .value("COMPLEX", Signal::kComplex)
      .finalize();

  py::class_<GateSettings>(module, "GateSettings")
      .def_readwrite("skip_below", &GateSettings::skip_below)
      .def_readwrite("clip_above", &GateSettings::clip_above);

  py::class_<ErrorGate>(module, "ErrorGate")
      .def("scales", [](const ErrorGate& self) { return to_flat_array(self.scales().values()); })
      .def("mean_weight", [](const ErrorGate& self) { return self.scales().mean_weight(); })
      .def("widenings", row_of(&ErrorGate::widenings))
      .def("samples", &ErrorGate::samples);

  py::class_<FilterSettings>(module, "FilterSettings")
      .def(py::init<>())
      .def_readwrite("grow", &FilterSettings::grow)
      .def_readwrite("transfer", &FilterSettings::transfer)
      .def_readwrite("update_every", &FilterSettings::update_every)
      .def_readwrite("float32", &FilterSettings::single)
      .def_readwrite("gate", &FilterSettings::gate)
      .def_readwrite("signal", &FilterSettings::signal)
      .def_readwrite("taps", &FilterSettings::taps)
      .def_readonly("linear", &FilterSettings::linear);

  py::class_<Model>(module, "ModelState")
      .def("inputs", &Model::input_size)
      .def("outputs", &Model::output_size);
  py::class_<Filter, Model>(module, "FilterState")
      .def("settings", &Filter::settings)
      .def("unrotated", [](const Filter& self) { return self.rotated() ? self.frozen() : self; })
      .def("learner", &Filter::learner, kPart)
      .def("gate", &Filter::gate, kPart)
      .def("held_samples",
           [](Filter& self) { return saved_samples(self, "line.samples", self.input_size()); })
      .def("phase_reference",
           [](const Filter& self) -> std::optional<Index> {
             const Eigenmap* const map = self.eigenmap();
             if (map == nullptr || map->settings().symmetry == Symmetry::kNone) return {};
             return map->settings().reference;
           })
      .def("has_eigenmap", [](const Filter& self) { return self.eigenmap() != nullptr; })
      .def("features", [](const Filter& self) {
        return std::const_pointer_cast<FeatureMap>(self.shared_features());
      });
  py::class_<Hammerstein, Model>(module, "HammersteinState")
      .def("fir", &Hammerstein::fir, kPart)
      .def("held_samples",
           [](Hammerstein& self) {
             return saved_samples(self, "history.samples", self.input_size());
           })
      .def("curve", &curve_state);
  py::class_<Klms, Model>(module, "KlmsState")
      .def("expansion", &expansion<Klms>)
      .def("rate", &Klms::rate)
      .def("novelty", &Klms::novelty);
  py::class_<Krls, Model>(module, "KrlsState")
      .def("expansion", &expansion<Krls>)
      .def("ridge", &Krls::ridge)
      .def("threshold", &Krls::threshold);
}

}  // namespace
}  // namespace speedkaf::bindings

void speedkaf::bindings::register_filters(py::module_& module) {
  bind_states(module);
  bind_shared<Model>(module, "Model")
      .def_static(
          "on_map",
          [](const std::shared_ptr<FeatureMap>& map, const Rule& rule,
             const FilterSettings& settings) { return share<Model, Filter>(map, rule, settings); })
      .def_static("on_eigenmap", &on_eigenmap)
      .def_static("hammerstein", &hammerstein)
      .def_static("klms", [](const Kernel& kernel, double rate,
                             double novelty) { return share<Model, Klms>(kernel, rate, novelty); })
      .def_static("krls",
                  [](const Kernel& kernel, double ridge, double threshold) {
                    return share<Model, Krls>(kernel, ridge, threshold);
                  })
      .def_static("load",
                  [](const Archive& archive, const std::string& section,
                     const std::vector<py::function>& functions) {
                    return std::make_shared<SharedModel>(
                        load_model(Reader(archive).section(section), to_functions(functions)));
                  })
      .def("fast_calls", &fast_calls<false>)
      .def("fast_calls_on_samples", &fast_calls<true>)
      .def("equalize", &equalize)
      .def("curve", &curve)
      .def("step", &step)
      .def("run", &run)
      .def("predict", &predict)
      .def("jacobians", &jacobians)
      .def("coefficients",
           [](SharedModel& self) {
             return to_array(
                 self.without_gil([](Model& model) { return as_filter(model).coefficients(); }));
           })
      .def("reset",
           [](SharedModel& self) { self.without_gil([](Model& model) { model.reset(); }); })
      .def("checkpoint",
           [](const std::shared_ptr<SharedModel>& self) {
             const Undo undo = self->without_gil([](Model& model) { return model.checkpoint(); });
             return py::cpp_function([self, undo] { self->with_gil([&](Model&) { undo(); }); });
           })
      .def("inputs",
           [](SharedModel& self) {
             return self.with_gil([](Model& model) { return model.input_size(); });
           })
      .def("outputs",
           [](SharedModel& self) {
             return self.with_gil([](Model& model) { return model.output_size(); });
           })
      .def("in_background",
           [](SharedModel& self) {
             return self.with_gil(
                 [](Model& model) { return model.kind() == ModelKind::kBoundedFilter; });
           })
      .def("single_precision_error",
           [](SharedModel& self) {
             return self.with_gil([](Model& model) { return model.single_precision_error(); });
           })
      .def("weights", [](SharedModel& self) { return to_array(self.without_gil(weights)); })
      .def("centers", [](SharedModel& self) { return to_array(self.without_gil(centers)); })
      .def("state", &state)
      .def("eigenmap",
           [](SharedModel& self) {
             return self.without_gil([](Model& model) {
               const Eigenmap* const map = as_filter(model).eigenmap();
               require(map != nullptr, "the filter has no eigenmap");
               return share<Eigenmap>(*map);
             });
           })
      .def("solve", [](SharedModel& self, const Array& moments, Count count) {
        const auto sums = samples(moments);
        self.without_gil([&](Model& model) { dynamic_cast<Filter&>(model).solve(sums, count); });
      });
}
