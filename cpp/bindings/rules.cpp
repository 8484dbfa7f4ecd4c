// Rules, and read-only views of what they have learned.
#include "common.hpp"
#include "rules/affine_projection.hpp"
#include "rules/diagonal_tracker.hpp"
#include "rules/lms.hpp"
#include "rules/nlms.hpp"
#include "rules/rls.hpp"
#include "rules/tracker.hpp"
#include "speedkaf/rules/rule.hpp"

void speedkaf::bindings::register_rules(py::module_& module) {
  py::class_<Rule>(module, "Rule")
      .def_static("lms", &Rule::lms)
      .def_static("nlms", &Rule::nlms)
      .def_static("affine_projection", &Rule::affine_projection)
      .def_static("diagonal_tracker", &Rule::diagonal_tracker)
      .def_static("tracker", &Rule::tracker)
      .def_static("extended_rls",
                  [](const Array& transition, double q, double forgetting, double delta) {
                    return Rule::extended_rls(matrix(transition), q, forgetting, delta);
                  });

  py::class_<Learner>(module, "Learner")
      .def("name", &Learner::name)
      .def("settings",
           [](const Learner& self) {
             py::dict settings;
             for (const auto& [name, value] : self.settings())
               settings[name.c_str()] = to_array(value);
             return settings;
           })
      .def("samples", &Learner::samples)
      .def("weights", table_of(&Learner::weights))
      .def("error_scale", &Learner::error_scale, kPart);
  py::class_<ErrorScale>(module, "ErrorScale")
      .def("values", row_of(&ErrorScale::values))
      .def("mean_weight", &ErrorScale::mean_weight)
      .def("last_variance", &ErrorScale::last_variance)
      .def("usual_deviation", &ErrorScale::usual_deviation);
  py::class_<Normalization>(module, "Normalization")
      .def("usual_power", &Normalization::usual_power)
      .def("regularizations", &Normalization::regularizations)
      .def("rise", &Normalization::rise)
      .def("recent_error", &Normalization::recent_error);
  py::class_<SignalLevels>(module, "SignalLevels")
      .def_readonly_static("RECENT_RATE", &SignalLevels::kRecentRate)
      .def("power", &SignalLevels::power)
      .def("target", &SignalLevels::target)
      .def("agreement", &SignalLevels::agreement)
      .def("rows", &SignalLevels::rows)
      .def("recent_power", &SignalLevels::recent_power)
      .def("recent_target", &SignalLevels::recent_target);
  py::class_<Regularization>(module, "Regularization")
      .def("levels", &Regularization::levels)
      .def("recent_error", &Regularization::recent_error)
      .def("usual_error", &Regularization::usual_error)
      .def("known_power", &Regularization::known_power);
  py::class_<Nlms, Learner>(module, "Nlms").def("normalization", &Nlms::normalization);
  py::class_<AffineProjection, Learner>(module, "AffineProjection")
      .def("normalization", &AffineProjection::normalization)
      .def("rows", table_of(&AffineProjection::rows))
      .def("targets", table_of(&AffineProjection::targets))
      .def("row_weights", row_of(&AffineProjection::row_weights))
      .def("next", &AffineProjection::next);
  py::class_<DiagonalTracker, Learner>(module, "DiagonalTracker")
      .def("variances", row_of(&DiagonalTracker::variances));
  py::class_<Kalman, Learner>(module, "Kalman").def("covariance", [](const Kalman& self) {
    return to_array(self.covariance().dense());
  });
  const py::class_<Tracker, Kalman> tracker(module, "Tracker");
  py::class_<Rls, Kalman>(module, "Rls")
      .def("last_phi", row_of(&Rls::last_phi))
      .def("levels", &Rls::levels)
      .def("recent_rate", [](const Rls& self) { return self.level_rates().recent; })
      .def("repeats", &Rls::repeats)
      .def("inflation", &Rls::inflation);
}
