// Arrays of filters.
#include "speedkaf/filters/filter_array.hpp"

#include "tables.hpp"

namespace speedkaf::bindings {
namespace {

using SharedArray = Shared<FilterArray>;

Samples array_inputs(const FilterArray& array, const py::array& x) {
  return table(x, array.prototype().settings().signal == Signal::kComplex);
}

/// `step` or `run`.
template <void (FilterArray::*Learn)(const Samples&, const Samples&, MatrixRef)>
Array learn_in_array(SharedArray& self, const py::array& x, const py::array& y) {
  return self.with_gil([&](FilterArray& array) {
    const Samples in = array_inputs(array, x);
    const Samples targets = table(y, array.output_size() == 2);
    Array result({in.size(), array.output_size()});
    auto out = writable_samples(result);
    {
      const Interruptible interruptible;
      (array.*Learn)(in, targets, out);
    }
    return result;
  });
}

py::tuple predict_in_array(SharedArray& self, const py::array& x, bool with_deviations) {
  return self.with_gil([&](FilterArray& array) {
    const Samples in = array_inputs(array, x);
    return predictions_of(
        in.size(), array.output_size(), with_deviations,
        [&](MatrixRef means, MatrixRef* deviations) { array.predict(in, means, deviations); });
  });
}

}  // namespace
}  // namespace speedkaf::bindings

void speedkaf::bindings::register_filter_array(py::module_& module) {
  bind_shared<FilterArray>(module, "FilterArray")
      .def_static("of",
                  [](Shared<Model>& prototype, Index count) {
                    return prototype.without_gil([&](Model& model) {
                      return share<FilterArray>(dynamic_cast<const Filter&>(model), count);
                    });
                  })
      .def_static("load",
                  [](const Archive& archive, const std::string& section,
                     const std::vector<py::function>& functions) {
                    return share<FilterArray>(Reader(archive).section(section),
                                              to_functions(functions));
                  })
      .def("step", &learn_in_array<&FilterArray::step>)
      .def("run", &learn_in_array<&FilterArray::run>)
      .def("predict", &predict_in_array)
      .def("reset",
           [](SharedArray& self) { self.without_gil([](FilterArray& array) { array.reset(); }); })
      .def("reset_filter",
           [](SharedArray& self, Index i) {
             self.with_gil([&](FilterArray& array) { array.reset(i); });
           })
      .def("size", [](SharedArray& self) { return self.with_gil(std::mem_fn(&FilterArray::size)); })
      .def("weights",
           [](SharedArray& self) {
             return to_array(self.without_gil(std::mem_fn(&FilterArray::weights)));
           })
      .def("prototype",
           [](SharedArray& self) {
             return self.without_gil(
                 [](const FilterArray& array) { return share<Model, Filter>(array.prototype()); });
           })
      .def("filter", [](SharedArray& self, Index i) {
        return self.without_gil(
            [&](const FilterArray& array) { return share<Model, Filter>(array[i]); });
      });
}
