// Rules and models.
#include "fast_call.hpp"
#include "speedkaf/filters/storage.hpp"

namespace speedkaf::bindings {
namespace {

using SharedModel = Shared<Model>;

/// The first step fixes shapes, which is the Python layer's business.
std::optional<double> fast_step(Model& model, PyObject* const* arguments) {
  const auto x = plain_row(arguments[0]);
  if (!x || !PyFloat_Check(arguments[1]) || model.output_size() != 1) return std::nullopt;
  return model.step(*x, PyFloat_AS_DOUBLE(arguments[1]));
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

Array step(SharedModel& self, const Array& x, const Array& y) {
  Vector prediction(y.size());
  self.with_gil([&](Model& model) { model.step(values(x), values(y), prediction); });
  return to_flat_array(prediction);
}

Array run(SharedModel& self, const Array& x, const Array& y) {
  const auto in = samples(x);
  const auto targets = samples(y);
  Array result({targets.cols(), targets.rows()});
  auto out = writable_samples(result);
  self.without_gil([&](Model& model) { model.run(in, targets, out); });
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

std::shared_ptr<SharedModel> on_eigenmap(Shared<Eigenmap>& shared, const Rule& rule, bool grow,
                                         int transfer, Index update_every, bool single,
                                         bool background) {
  require_between("transfer", transfer, 0, 2);
  const FilterSettings settings{{static_cast<Transfer>(transfer), update_every}, grow, single};
  return shared.without_gil([&](const Eigenmap& map) {
    return background ? share<Model, BoundedFilter>(map, rule, settings)
                      : share<Model, Filter>(map, rule, settings);
  });
}

}  // namespace
}  // namespace speedkaf::bindings

void speedkaf::bindings::register_filters(py::module_& module) {
  py::class_<Rule>(module, "Rule")
      .def_static("lms", &Rule::lms)
      .def_static("nlms", &Rule::nlms)
      .def_static("tracker", &Rule::tracker)
      .def_static("extended_rls",
                  [](const Array& transition, double q, double forgetting, double delta) {
                    return Rule::extended_rls(matrix(transition), q, forgetting, delta);
                  });

  bind_shared<Model>(module, "Model")
      .def_static("on_map", [](const std::shared_ptr<FeatureMap>& map,
                               const Rule& rule) { return share<Model, Filter>(map, rule); })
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
      .def("fast_step", &fast_function<Model, fast_step, 2>)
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
      .def("outputs",
           [](SharedModel& self) {
             return self.with_gil([](Model& model) { return model.output_size(); });
           })
      .def("single_precision_error",
           [](SharedModel& self) {
             return self.with_gil([](Model& model) { return model.single_precision_error(); });
           })
      .def("weights", [](SharedModel& self) { return to_array(self.without_gil(weights)); })
      .def("centers", [](SharedModel& self) { return to_array(self.without_gil(centers)); })
      .def("frozen",
           [](SharedModel& self) {
             return self.without_gil(
                 [](Model& model) { return share<Model, Filter>(as_filter(model).frozen()); });
           })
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
