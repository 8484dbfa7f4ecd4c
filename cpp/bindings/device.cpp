// Runs the export's C on arrays. A model and its state come as the bytes of their structs.
#include <array>
#include <map>
#include <string>
#include <vector>

#include "common.hpp"
#include "device_code.hpp"

namespace speedkaf::device {
namespace {

namespace py = pybind11;

/// The numbers of an array for the samples of this type.
template <class Sample>
using Stored = std::conditional_t<std::is_class_v<Sample>, double, Sample>;

template <class Sample>
using Table = py::array_t<Stored<Sample>, py::array::c_style>;

template <class Struct>
const Struct* struct_in(const py::array& bytes) {
  require(bytes.nbytes() == static_cast<py::ssize_t>(sizeof(Struct)),
          "the bytes are of another struct");
  return static_cast<const Struct*>(bytes.data());
}

/// Row t of a table, or null if its rows are empty.
template <class Sample>
const Sample* row_at(const Table<Sample>& table, py::ssize_t t) {
  return table.shape(1) == 0 ? nullptr : reinterpret_cast<const Sample*>(table.data(t));
}

template <class Sample>
Sample* room_at(Table<Sample>& table, py::ssize_t t) {
  return reinterpret_cast<Sample*>(table.mutable_data(t));
}

/// Binds a function that returns the predictions for x, and learns from y with those weights. Fixed
/// point has no `Weight`, and learns from a sample or does not.
template <class Model, class State, class Sample, class... Weight>
void bind_filter(py::module_& module, const char* name,
                 void (*step)(const Model*, const State*, const Sample*, const Sample*, Sample*,
                              Weight...)) {
  module.def(name, [step](const py::array& model, const py::array& state, const Table<Sample>& x,
                          const Table<Sample>& y, const bindings::Array& weights) {
    Table<Sample> made({y.shape(0), y.shape(1)});
    for (py::ssize_t t = 0; t < y.shape(0); ++t) {
      const Sample* const target = weights.at(t) > 0 ? row_at<Sample>(y, t) : nullptr;
      step(struct_in<Model>(model), struct_in<State>(state), row_at<Sample>(x, t), target,
           room_at<Sample>(made, t), static_cast<Weight>(weights.at(t))...);
    }
    return made;
  });
}

/// Binds a function that steps through a new recording. It returns the predictions, and a forecast
/// from before each of the rows `origins`, which are in order.
template <class Model, class State, class Sample, class Finding>
void bind_series(py::module_& module, const char* name, void (*restart)(const Model*, const State*),
                 Finding (*step)(const Model*, const State*, const Sample*, const Sample*, Sample*),
                 void (*forecast)(const Model*, const State*, int, const Sample*, Sample*,
                                  Sample*)) {
  module.def(
      name, [=](const py::array& model_bytes, const py::array& state_bytes, const Table<Sample>& y,
                const Table<Sample>& u, const std::vector<py::ssize_t>& origins, int horizon) {
        const auto* const model = struct_in<Model>(model_bytes);
        const auto* const state = struct_in<State>(state_bytes);
        const py::ssize_t rows = y.shape(0);
        const auto count = static_cast<py::ssize_t>(origins.size());
        Table<Sample> made({rows, y.shape(1)});
        Table<Sample> forecasts({count, py::ssize_t{horizon}, y.shape(1)});
        restart(model, state);
        py::ssize_t next = 0;
        for (py::ssize_t t = 0; t < rows; ++t) {
          if (next < count && origins[next] == t && t + horizon <= rows)
            forecast(model, state, horizon, row_at<Sample>(u, t),
                     room_at<Sample>(forecasts, next++), nullptr);
          step(model, state, row_at<Sample>(y, t), row_at<Sample>(u, t), room_at<Sample>(made, t));
        }
        require(next == count, "a forecast goes beyond the rows");
        return py::make_tuple(made, forecasts);
      });
}

/// The features of each row, in double, with one part after the other.
bindings::Array features_of(const py::array& model_bytes, const py::array& state_bytes,
                            const bindings::Array& x) {
  const auto* const model = struct_in<in_double::sk_filter>(model_bytes);
  const py::ssize_t size = model->rule.size;
  bindings::Array features({x.shape(0), size});
  for (py::ssize_t t = 0; size != 0 && t < x.shape(0); ++t) {
    in_double::sk_view view{};
    sk_look(model, struct_in<in_double::sk_filter_state>(state_bytes), x.data(t), &view);
    std::copy_n(view.phi, size, features.mutable_data(t));
  }
  return features;
}

/// How many operations of each kind this thread has counted since it last asked.
std::map<std::string, std::int64_t> take_counts() {
  std::map<std::string, std::int64_t> counts;
  for (std::size_t i = 0; i < counting::kKinds; ++i)
    counts[counting::kOperationNames[i]] = std::exchange(counting::counts[i], 0);
  return counts;
}

}  // namespace
}  // namespace speedkaf::device

// A function's name is that of a model's struct, and then that of its numbers.
void speedkaf::bindings::register_device(py::module_& module) {
  using namespace speedkaf::device;  // NOLINT(google-build-using-namespace)
  namespace single = in_float;
  namespace exact = in_double;
  namespace fixed = in_fixed_point;
  py::module_ runs = module.def_submodule("device_runs");
  bind_filter(runs, "filter_float32", &single::sk_filter_step);
  bind_filter(runs, "hammerstein_float32", &single::sk_hammerstein_step);
  bind_series(runs, "ar_float32", &single::sk_ar_restart, &single::sk_ar_step,
              &single::sk_ar_forecast);
  bind_series(runs, "narx_float32", &single::sk_narx_restart, &single::sk_narx_step,
              &single::sk_narx_forecast);
  bind_filter(runs, "filter_float64", &exact::sk_filter_step);
  bind_filter(runs, "hammerstein_float64", &exact::sk_hammerstein_step);
  bind_series(runs, "ar_float64", &exact::sk_ar_restart, &exact::sk_ar_step,
              &exact::sk_ar_forecast);
  bind_series(runs, "narx_float64", &exact::sk_narx_restart, &exact::sk_narx_step,
              &exact::sk_narx_forecast);
  bind_filter(runs, "filter_counted", &counting::sk_filter_step);
  bind_filter(runs, "hammerstein_counted", &counting::sk_hammerstein_step);
  bind_series(runs, "ar_counted", &counting::sk_ar_restart, &counting::sk_ar_step,
              &counting::sk_ar_forecast);
  bind_series(runs, "narx_counted", &counting::sk_narx_restart, &counting::sk_narx_step,
              &counting::sk_narx_forecast);
  bind_filter(runs, "fixed_filter_int16", &fixed::sk_fixed_filter_step);
  bind_series(runs, "fixed_ar_int16", &fixed::sk_fixed_ar_restart, &fixed::sk_fixed_ar_step,
              &fixed::sk_fixed_ar_forecast);
  module.def("device_features", &features_of);
  module.def("take_device_counts", &take_counts);
}
