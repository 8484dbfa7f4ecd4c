// The history and the schedule, for the adapters. Their owner keeps other threads away.
#include "common.hpp"
#include "review/history.hpp"
#include "review/schedule.hpp"

void speedkaf::bindings::register_tuning(py::module_& module) {
  py::class_<History>(module, "History")
      .def(py::init<Index, Index>())
      .def("width", &History::width)
      .def("widen", &History::widen)
      .def("append", [](History& self, const Array& rows) { self.append(samples(rows)); })
      .def("push",
           [](History& self, double weight, double y, const Array& x) {
             require(x.size() + 2 == self.width(),
                     "the row does not have the width of the history");
             self.push() << weight, y, values(x);
           })
      .def("latest", [](const History& self, Index count) {
        require_at_least("count", count, 0);
        return to_array(self.latest(count).transpose());
      });

  py::class_<Schedule>(module, "Schedule")
      .def(py::init<Count, Count, Count>())
      .def_readonly_static("FIRST_ROWS", &Schedule::kFirstRows)
      .def_readonly("next_check", &Schedule::next_check)
      .def_readwrite("tuned_at", &Schedule::tuned_at)
      .def("plan_check", &Schedule::plan_check)
      .def("doubled", &Schedule::doubled)
      .def_static("worsened", &Schedule::worsened);
}
