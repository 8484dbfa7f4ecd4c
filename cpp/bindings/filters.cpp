// Models, and read-only copies of their state.
#include "fast_call.hpp"
#include "features/selection.hpp"
#include "speedkaf/speedkaf.hpp"

namespace speedkaf::bindings {
namespace {

using SharedModel = Shared<Model>;

/// The first step fixes shapes, which is the Python layer's business.
std::optional<double> fast_step(Model& model, PyObject* const* arguments) {
  const auto x = plain_row(arguments[0]);
  if (!x || !PyFloat_Check(arguments[1]) || model.output_size() != 1) return std::nullopt;
  const auto weight = plain_number(arguments[2]);
  if (!weight) return std::nullopt;
  return model.step(*x, PyFloat_AS_DOUBLE(arguments[1]), *weight);
}

std::optional<double> fast_predict(Model& model, PyObject* const* arguments) {
  const auto x = plain_row(arguments[0]);
  if (!x || model.output_size() > 1) return std::nullopt;
  return model.predict(*x);
}

const Filter& as_filter(Model& model) {
  if (auto* const bounded = dynamic_cast<BoundedFilter*>(&model)) return bounded->settled();
  return dynamic_cast<const Filter&>(model);
}

/// The weights, and the centres that they go with if the model has any.
Matrix weights(Model& model) {
  if (const auto* const klms = dynamic_cast<Klms*>(&model))
    return klms->expansion().coefficients().view();
  if (const auto* const krls = dynamic_cast<Krls*>(&model))
    return krls->expansion().coefficients().view();
  return as_filter(model).frozen().learner().weights();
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

Array run(SharedModel& self, const Array& x, const Array& y, const Array& weights) {
  const auto in = samples(x);
  const auto targets = samples(y);
  Array result({targets.cols(), targets.rows()});
  auto out = writable_samples(result);
  self.without_gil([&](Model& model) { model.run(in, targets, out, values(weights)); });
  return result;
}

py::tuple predict(SharedModel& self, const Array& x, bool with_deviations) {
  const auto in = samples(x);
  return self.with_gil([&](Model& model) -> py::tuple {
    const Index outputs = std::max<Index>(model.output_size(), 1);
    Array means({in.cols(), outputs});
    Array deviations({with_deviations ? in.cols() : 0, outputs});
    auto out = writable_samples(means);
    auto spread = writable_samples(deviations);
    MatrixRef spread_ref = spread;
    {
      const Interruptible interruptible;
      model.predict(in, out, with_deviations ? &spread_ref : nullptr);
    }
    return py::make_tuple(means, deviations);
  });
}

std::shared_ptr<SharedModel> on_eigenmap(Shared<Eigenmap>& shared, const Rule& rule,
                                         const FilterSettings& settings, bool background) {
  return shared.without_gil([&](const Eigenmap& map) {
    return background ? share<Model, BoundedFilter>(map, rule, settings)
                      : share<Model, Filter>(map, rule, settings);
  });
}

/// A copy for Python to read: a Filter, a Klms or a Krls.
std::unique_ptr<Model> state(SharedModel& self) {
  return self.without_gil([](Model& model) -> std::unique_ptr<Model> {
    if (const auto* const klms = dynamic_cast<Klms*>(&model)) return std::make_unique<Klms>(*klms);
    if (const auto* const krls = dynamic_cast<Krls*>(&model)) return std::make_unique<Krls>(*krls);
    return std::make_unique<Filter>(as_filter(model));
  });
}

template <class T>
std::shared_ptr<Projection> expansion(const T& self) {
  return std::make_shared<Projection>(self.expansion());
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
      .def_readonly("linear", &FilterSettings::linear);

  py::class_<Model>(module, "ModelState")
      .def("inputs", &Model::input_size)
      .def("outputs", &Model::output_size);
  py::class_<Filter, Model>(module, "FilterState")
      .def("settings", &Filter::settings)
      .def("learner", &Filter::learner, kPart)
      .def("gate", &Filter::gate, kPart)
      .def("has_eigenmap", [](const Filter& self) { return self.eigenmap() != nullptr; })
      .def("features", [](const Filter& self) {
        return std::const_pointer_cast<FeatureMap>(self.shared_features());
      });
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
      .def("fast_step", &fast_function<Model, fast_step, 3>)
      .def("fast_predict", &fast_function<Model, fast_predict, 1>)
      .def("step", &step)
      .def("run", &run)
      .def("predict", &predict)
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
