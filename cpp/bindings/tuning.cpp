// Training rows, and the history and the schedule of the adapters. Their owner keeps other threads
// away.
#include "common.hpp"
#include "fit/training_set.hpp"
#include "forecast/lags.hpp"
#include "review/history.hpp"
#include "review/schedule.hpp"

void speedkaf::bindings::register_tuning(py::module_& module) {
  // A recording, with a row for each time, as a search sees it: repaired, and with NaN for each
  // y that is extreme.
  module.def("ordinary_samples", [](const Array& table) {
    const Matrix recording = samples(table);
    require(recording.size() != 0, "the recording is empty");
    const TrainingSet data({recording}, recording.cols());
    Matrix kept = data.recordings()[0];
    for (Index t = 0; t < kept.cols(); ++t) {
      if (!data.ordinary(t)) kept(0, t) = kMissing;
    }
    return to_array(kept.transpose());
  });
  // From a table with a row for each time, the values at each (channel, lag) for each of the times.
  module.def("lag_rows", [](const Array& table, const std::vector<std::pair<Index, Index>>& entries,
                            const std::vector<Index>& times) {
    const Matrix values = samples(table);
    std::vector<LagLayout::Entry> layout;
    Index longest = 0;
    for (const auto& [channel, lag] : entries) {
      require(channel >= 0 && channel < values.rows() && lag >= 0, "an entry is not in the table");
      layout.push_back({channel, lag});
      longest = std::max(longest, lag);
    }
    for (const Index t : times)
      require(t >= longest && t < values.cols(), "a row leaves the table");
    return to_array(LagLayout(std::move(layout)).rows(values, times).transpose());
  });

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
