// Runs the export's C on arrays.
#include "device.hpp"

#include <stdexcept>

#include "common.hpp"

namespace speedkaf::device {
namespace {

namespace py = pybind11;

template <class T>
using Table = py::array_t<T, py::array::c_style>;

void require_shape(const py::array& table, py::ssize_t rows, int columns) {
  if (table.ndim() != 2 || table.shape(0) != rows || table.shape(1) != columns)
    throw std::invalid_argument("the rows do not fit the exported model");
}

/// The predictions and the features. It learns from rows of a positive weight.
template <class T>
py::tuple run_filter(const Values& values, const Table<T>& x, const Table<T>& y,
                     const Table<T>& weights) {
  const Scope scope(values);
  Filter<T> code;
  typename Filter<T>::sk_state state;
  const py::ssize_t rows = x.shape(0);
  require_shape(x, rows, code.sk_inputs);
  require_shape(y, rows, code.sk_outputs);
  require_shape(weights, rows, 1);
  Table<T> made({rows, y.shape(1)});
  Table<T> features({rows, py::ssize_t{code.sk_values}});
  for (py::ssize_t t = 0; t < rows; ++t) {
    code.sk_features(x.data(t), features.mutable_data(t));
    code.sk_step(&state, x.data(t), y.data(t), *weights.data(t), made.mutable_data(t));
  }
  return py::make_tuple(made, features);
}

/// Steps through a new recording. Returns the predictions, and a forecast from before each of the
/// rows `origins`, which are in order.
template <class Code, class T>
py::tuple run_series(const Values& values, const Table<T>& y, const Table<T>& u,
                     const std::vector<py::ssize_t>& origins, int horizon) {
  const Scope scope(values);
  Code code;
  typename Code::sk_state state;
  const py::ssize_t rows = y.shape(0);
  require_shape(y, rows, code.sk_outputs);
  require_shape(u, rows, code.sk_inputs);
  Table<T> made({rows, y.shape(1)});
  Table<T> forecasts({static_cast<py::ssize_t>(origins.size()), py::ssize_t{horizon}, y.shape(1)});
  code.sk_restart(&state);
  std::size_t next = 0;
  for (py::ssize_t t = 0; t < rows; ++t) {
    const T* const inputs = code.sk_inputs != 0 ? u.data(t) : nullptr;
    if (next < origins.size() && origins[next] == t && t + horizon <= rows)
      code.sk_forecast(&state, horizon, inputs, forecasts.mutable_data(next++), nullptr);
    code.sk_step(&state, y.data(t), inputs, made.mutable_data(t));
  }
  if (next != origins.size()) throw std::invalid_argument("a forecast goes beyond the rows");
  return py::make_tuple(made, forecasts);
}

/// The type of the arrays picks the overload.
template <class T>
void bind(py::module_& module) {
  module.def("run_filter", &run_filter<T>);
  module.def("run_ar", &run_series<ArPredictor<T>, T>);
  module.def("run_narx", &run_series<NarxPredictor<T>, T>);
}

}  // namespace
}  // namespace speedkaf::device

void speedkaf::bindings::register_device(py::module_& module) {
  device::bind<double>(module);
  device::bind<float>(module);
}
