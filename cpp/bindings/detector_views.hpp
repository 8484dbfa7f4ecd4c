// What a Forecaster with a monitor, which is Python's Detector, has beside the rest.
#pragma once

#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "common.hpp"
#include "review/monitor.hpp"
#include "speedkaf/detector.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {
namespace bindings {

/// A Detection as a row of numbers, in the order of its members.
inline constexpr Index kVerdictNumbers = 4;

inline Eigen::Vector4d verdict_row(const Detection& found) {
  return {found.score, found.alarm ? 1.0 : 0.0, static_cast<double>(found.test),
          static_cast<double>(found.column)};
}

inline detail::Monitor& monitor_of(Forecaster& model) {
  require(model.monitor() != nullptr, "the model is a Forecaster, and not a Detector");
  return *model.monitor();
}

/// A row for each column of y, in the units of its guard among the `guards`; and the count `muted`.
inline py::tuple monitor_states(Forecaster& model, const std::vector<detail::Guard>& guards) {
  require(static_cast<Index>(guards.size()) == model.outputs(), "give a guard for each column");
  const detail::Monitor& monitor = monitor_of(model);
  Matrix table(model.outputs(), detail::Monitor::kStateNumbers);
  for (Index i = 0; i < table.rows(); ++i) table.row(i) = monitor.state_for(i, guards[i]);
  return py::make_tuple(to_array(table), monitor.muted());
}

template <class Class>
void bind_detector(py::module_& module, Class& forecaster) {
  py::list names;
  for (int test = 0; test <= static_cast<int>(AlarmTest::kSwing); ++test)
    names.append(name_of(static_cast<AlarmTest>(test)));
  module.attr("ALARM_TESTS") = py::tuple(names);
  module.attr("DETECTOR_WARMUP") = DetectorSettings::kWarmup;
  module.def("alarm_threshold", &detail::alarm_threshold);
  forecaster
      .def("watch",
           [](Shared<Forecaster>& self, double rate, bool learns) {
             self.with_gil([&](Forecaster& model) { model.watch(rate, learns); });
           })
      .def("watching",
           [](Shared<Forecaster>& self) {
             return self.with_gil([](Forecaster& model) -> std::optional<std::pair<double, bool>> {
               if (model.monitor() == nullptr) return std::nullopt;
               return std::pair{model.monitor()->rate(), model.monitor()->learns()};
             });
           })
      .def("set_false_alarm_rate",
           [](Shared<Forecaster>& self, double rate) {
             self.with_gil([&](Forecaster& model) { monitor_of(model).set_rate(rate); });
           })
      .def("latest_verdict",
           [](Shared<Forecaster>& self) {
             const Detection found =
                 self.with_gil([](Forecaster& model) { return monitor_of(model).latest(); });
             return std::tuple{found.score, found.alarm, static_cast<int>(found.test),
                               found.column};
           })
      .def("monitor_states",
           [](Shared<Forecaster>& self, const std::vector<detail::Guard>& guards) {
             return self.with_gil([&](Forecaster& model) { return monitor_states(model, guards); });
           });
}

}  // namespace bindings
}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
