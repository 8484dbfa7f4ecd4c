// Read-only views of copies of a Forecaster's models, for the export.
#pragma once

#include "common.hpp"
#include "forecast/ar/ar_predictor.hpp"
#include "forecast/narx/online_narx.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {
namespace bindings {

inline void bind_direct(py::module_& module) {
  py::class_<DirectForecast>(module, "Direct")
      .def("slope", &DirectForecast::slope)
      .def("curvature", &DirectForecast::curvature)
      .def("gains", [](const DirectForecast& self) { return to_flat_array(self.effect().gains()); })
      .def("ignored", [](const DirectForecast& self) { return self.effect().ignored(); })
      .def(
          "effect_kernel", [](const DirectForecast& self) { return self.effect().kernel(); }, kPart)
      .def("effect_row",
           [](const DirectForecast& self) {
             const InputEffect::Row& row = self.effect().row();
             return py::make_tuple(row.periods(), row.used(), to_flat_array(row.values()));
           })
      .def("time", [](const DirectForecast& self) { return self.clock().time(); })
      .def("smoother",
           [](const DirectForecast& self) {
             const Smoothing s = self.smoother().settings();
             return py::make_tuple(
                 std::array{self.smoothing_share(), s.level_rate, s.trend_rate, s.season_rate},
                 std::array{self.smoother().level(), self.smoother().trend()},
                 to_flat_array(s.season));
           })
      .def("volatilities",
           [](const DirectForecast& self) {
             // The first are for each phase, from that of the next sample on.
             const auto at = [&](Index i) {
               return self.volatility().at_phase(self.clock().time() + i);
             };
             return py::make_tuple(to_flat_array(Vector::NullaryExpr(self.clock().period(), at)),
                                   to_flat_array(self.volatility().weights()),
                                   self.volatility().recent_sizes());
           })
      .def("usual_anomaly", [](const DirectForecast& self) { return self.state().usual_anomaly(); })
      .def("weights", table_of(&DirectForecast::weights))
      .def("last_shift", &DirectForecast::last_shift)
      .def("samples", [](const DirectForecast& self) { return self.state().samples(); })
      .def("summary",
           [](const DirectForecast& self) {
             return to_flat_array(
                 self.state().summary(std::max<Count>(self.state().samples() - 1, 0)));
           })
      .def("cycles", [](const DirectForecast& self) {
        py::list cycles;
        for (const auto* const kind : {&self.state().cycles(), &self.state().departures()}) {
          for (const SeasonalState::PhaseMeans& cycle : *kind)
            cycles.append(
                py::make_tuple(cycle.rate, to_flat_array(cycle.in_order().tail(cycle.period))));
        }
        return cycles;
      });
}

inline void bind_series_state(py::module_& module) {
  py::class_<Guard>(module, "Guard")
      .def("level", [](const Guard& self) { return self.state().level; })
      .def("unit", &Guard::unit)
      .def("range",
           [](const Guard& self) { return std::pair(self.state().low, self.state().high); })
      .def("state",
           [](const Guard& self) { return to_flat_array(guard_table(Guards{self}).col(0)); });
  py::class_<ArWindow>(module, "LagWindow")
      .def("lags", &ArWindow::lags)
      .def("input_lags", &ArWindow::input_lags)
      .def("used_inputs",
           [](const ArWindow& self) { return self.lag_set().used_inputs(self.inputs()); })
      .def("ring", [](const ArWindow& self) { return to_array(self.ring()); })
      .def("unreliable", table_of(&ArWindow::unreliable))
      .def("now", &ArWindow::now);
  py::class_<Blend>(module, "Blend")
      .def("allowed", row_of(&Blend::allowed))
      .def("losses", row_of(&Blend::losses))
      .def("shares", row_of(&Blend::shares))
      .def("widening", &Blend::widening)
      .def("samples", &Blend::samples);
  py::class_<Ensemble>(module, "Ensemble")
      .def("kernel", &Ensemble::kernel, kPart)
      .def("linear", &Ensemble::linear, kPart)
      .def("blend", &Ensemble::blend, kPart)
      .def("increments", &Ensemble::increments)
      .def("margin", &Ensemble::margin);
  py::class_<ArPredictor>(module, "SeriesState")
      .def("guards", &ArPredictor::guards)
      .def("window", &ArPredictor::window, kPart)
      .def("ensemble", &ArPredictor::ensemble, kPart)
      .def("direct", &ArPredictor::direct, kPart)
      .def("direct_shares",
           [](const ArPredictor& self) { return to_flat_array(self.errors(0).shares()); })
      .def("keeps_local_time", &ArPredictor::keeps_local_time)
      .def("first_gain", [](const ArPredictor& self) { return self.errors(0).first_gain(); })
      .def("typical_error",
           [](const ArPredictor& self, Index step) { return self.typical_error(0, step); })
      .def("widening", [](const ArPredictor& self) { return self.errors(0).widening(); })
      .def("has_own_floor", [](const ArPredictor& self) { return self.bounds().has_floor(); })
      .def("bounds",
           [](const ArPredictor& self) {
             return std::pair{self.bounds().low(), self.bounds().high()};
           })
      .def("gap", &ArPredictor::gap);
}

/// Each table is named as in its class.
inline py::dict tables_of(const OnlineNarx& self) {
  const NarxParameters& model = self.model().parameters();
  py::dict tables;
  const auto add = [&](const char* name, const ConstMatrix& table) {
    tables[name] = to_array(table);
  };
  add("base", model.base);
  add("whitening", model.whitening);
  add("offset", model.offset);
  add("projection", model.projection);
  add("limits", model.limits);
  add("centers", model.centers);
  add("masks", model.masks);
  add("basis", model.basis);
  add("weights", model.weights);
  add("ring", self.state().ring());
  add("drift", self.state().drift());
  add("residuals", self.residuals());
  add("innovations", self.innovations().table());
  add("units", self.noise_model().units());
  add("noise_weights", self.noise_model().weights());
  add("noise_covariance", self.noise_model().covariance());
  add("covariance", self.pem().covariance());
  add("noises", self.pem().noises());
  add("sensitivity", self.pem().sensitivity().ring());
  return tables;
}

inline void bind_dynamics(py::module_& module) {
  py::class_<NarxLags>(module, "NarxLags")
      .def_readonly("outputs", &NarxLags::outputs)
      .def_readonly("inputs", &NarxLags::inputs)
      .def_readonly("lags", &NarxLags::lags)
      .def_readonly("input_lags", &NarxLags::input_lags)
      .def("used_inputs", [](const NarxLags& self) { return self.used_inputs(self.inputs); })
      .def_readonly("feedback_weight", &NarxLags::feedback_weight)
      .def_readonly("reference", &NarxLags::reference);
  py::class_<OnlineNarx>(module, "OnlineNarx")
      .def("lags", &OnlineNarx::lags, kPart)
      .def("guards", &OnlineNarx::guards)
      .def("tables", &tables_of)
      .def("rough", [](const OnlineNarx& self) { return self.model().parameters().rough; })
      .def("margin", &OnlineNarx::margin)
      .def("widening", &OnlineNarx::widening)
      .def("forgetting", [](const OnlineNarx& self) { return self.pem().forgetting(); })
      .def("most_trace", [](const OnlineNarx& self) { return self.pem().most_trace(); })
      .def("counts", [](const OnlineNarx& self) {
        return py::dict(py::arg("now") = self.state().now(),
                        py::arg("filled") = self.state().filled(),
                        py::arg("doubt") = self.innovations().doubt(),
                        py::arg("turn") = self.pem().sensitivity().now());
      });
}

}  // namespace bindings
}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
