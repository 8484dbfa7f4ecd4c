// The members of the device code's structs. From these the export writes their values as C, and
// lays them out in memory to run them here.
#include <map>
#include <sstream>
#include <string>
#include <tuple>
#include <type_traits>
#include <typeindex>
#include <vector>

#include "common.hpp"
#include "device_code.hpp"

namespace speedkaf::device {
namespace {

/// Its name, its type, whether it points to that, and its length if it is an array, or else 0.
using Member = std::tuple<std::string, std::string, bool, std::size_t>;

class Structs {
 public:
  /// Notes a struct's members, whose `names` are separated by commas.
  template <class Struct, class... Members>
  void add(const char* name, const char* names, const Members&... members) {
    std::istringstream words(names);
    std::vector<Member>& list = found_[name];
    const void* last = nullptr;
    const auto note = [&](const auto& member) {
      using Type = std::remove_cv_t<std::remove_reference_t<decltype(member)>>;
      using Entry = std::remove_extent_t<std::remove_pointer_t<Type>>;
      std::string word;
      std::getline(words >> std::ws, word, ',');
      const auto* const place = static_cast<const void*>(&member);
      require(std::less<const void*>()(last, place), "a device struct is listed out of order");
      last = place;
      list.emplace_back(word, types_.at(typeid(Entry)), std::is_pointer_v<Type>,
                        std::extent_v<Type>);
    };
    (note(members), ...);
    types_[typeid(Struct)] = name;
  }

  [[nodiscard]] const auto& found() const { return found_; }

 private:
  std::map<std::string, std::vector<Member>> found_;
  std::map<std::type_index, std::string> types_{{typeid(double), "real"},
                                                {typeid(int), "int"},
                                                {typeid(std::int16_t), "int16"},
                                                {typeid(std::uint8_t), "uint8"}};
};

// In a derived class, the compiler knows each member by its bare name.
#define SPEEDKAF_DESCRIBE(Struct, ...)                                                       \
  struct Struct##_members : Struct {                                                         \
    void add_to(Structs& all) const { all.add<Struct>(#Struct, #__VA_ARGS__, __VA_ARGS__); } \
  };                                                                                         \
  Struct##_members{}.add_to(structs)

auto floating_point_structs() {
  using namespace in_double;  // NOLINT(google-build-using-namespace)
  Structs structs;
  SPEEDKAF_DESCRIBE(sk_delay_line, taps, width);
  SPEEDKAF_DESCRIBE(sk_delay_state, buffer, next);
  SPEEDKAF_DESCRIBE(sk_rule, size, columns, parts, learns, is_lms, is_nlms, is_diagonal, is_kalman,
                    slots, rate, epsilon, least_ridge, least_power, recent_rate, noise, shrink,
                    growth, ridge, forgotten, factored, patience, prior, idle_trace, skip_below,
                    clip_above, gate_width);
  SPEEDKAF_DESCRIBE(sk_levels, power, target, rows, recent_power, recent_target, agreement,
                    recent_error, usual_error, known_power);
  SPEEDKAF_DESCRIBE(sk_input_power, usual, recent_error, rise);
  SPEEDKAF_DESCRIBE(sk_errors, samples, mean_weight, last_variance, usual_deviation);
  SPEEDKAF_DESCRIBE(sk_windup, inflation, repeats);
  SPEEDKAF_DESCRIBE(sk_gate, scale, widening, samples, mean_weight);
  SPEEDKAF_DESCRIBE(sk_slot, weight, is_next);
  SPEEDKAF_DESCRIBE(sk_rule_state, weights, covariance, rows, error_scales, errors, levels,
                    input_power, windup, slots, gates, work);
  SPEEDKAF_DESCRIBE(sk_kernel, directions, terms, peak, degrees, shapes);
  SPEEDKAF_DESCRIBE(sk_projection, kernel, inputs, count, columns, size, triangular, lens, shift,
                    scales, origin, centers, mix);
  SPEEDKAF_DESCRIBE(sk_fourier, inputs, size, frequencies, phases, amplitudes);
  SPEEDKAF_DESCRIBE(sk_taylor, inputs, size, inverse_widths, factors, variables, parents);
  SPEEDKAF_DESCRIBE(sk_map, inputs, linear, projection, fourier, taylor);
  SPEEDKAF_DESCRIBE(sk_filter, inputs, outputs, reference, turns, has_fixed_part, counts_outside,
                    line, map, rule, fixed_weights);
  SPEEDKAF_DESCRIBE(sk_filter_state, rule, line, row, phi, outputs);
  SPEEDKAF_DESCRIBE(sk_curve, parts, size, points, features, table);
  SPEEDKAF_DESCRIBE(sk_hammerstein, curve, fir, noise, line_rate, least_power, widening);
  SPEEDKAF_DESCRIBE(sk_curve_progress, range, recent_error, recent_target, error, variance, stage);
  SPEEDKAF_DESCRIBE(sk_hammerstein_state, fir, samples, progress, theta, covariance, correlations,
                    measured, work);
  SPEEDKAF_DESCRIBE(sk_guarding, whole);
  SPEEDKAF_DESCRIBE(sk_guard, level, unit, former_level, former_unit, latest, jump, new_mean,
                    new_spread, new_change, low, high, mean, spread, change, expected, seen, moves,
                    new_moves, length, away, quiet, patience, holding, credit, trusted, round_off);
  SPEEDKAF_DESCRIBE(sk_chart, latest, count, mean, above, below);
  SPEEDKAF_DESCRIBE(sk_monitor, low, high, gap, excused, length, believed, calm, peak);
  SPEEDKAF_DESCRIBE(sk_series, outputs, inputs, length, entries, learns, is_frozen, guarding,
                    margin, threshold, bounds, entry_channels, entry_lags, spreads, first_errors);
  SPEEDKAF_DESCRIBE(sk_detector_state, monitors, charts, muted);
  SPEEDKAF_DESCRIBE(sk_window, ring, doubtful, now);
  SPEEDKAF_DESCRIBE(sk_blend, shares, losses, widening, samples);
  SPEEDKAF_DESCRIBE(sk_ensemble, increments, has_fixed_part, counts_outside, map, kernel, linear,
                    fixed_weights, allowed);
  SPEEDKAF_DESCRIBE(sk_ensemble_state, kernel, linear, blend, row, phi);
  SPEEDKAF_DESCRIBE(sk_smoother, period, share, level_rate, trend_rate, season_rate);
  SPEEDKAF_DESCRIBE(sk_smoothed, level, trend, old_level, old_trend, old_index, phase);
  SPEEDKAF_DESCRIBE(sk_smoother_state, latest, indices);
  SPEEDKAF_DESCRIBE(sk_seasons, cycles, rings, period, size_memory, settled, periods, rates);
  SPEEDKAF_DESCRIBE(sk_season_count, usual_anomaly, noted);
  SPEEDKAF_DESCRIBE(sk_seasons_state, phase_means, summary, phases, count);
  SPEEDKAF_DESCRIBE(sk_effect, seasons, inputs, centers, used, circle, gains, terms);
  SPEEDKAF_DESCRIBE(sk_volatility, phase_factors, of_level, of_slow, of_quick, of_first_steps);
  SPEEDKAF_DESCRIBE(sk_error_sizes, slow, quick);
  SPEEDKAF_DESCRIBE(sk_direct, rungs, inputs, slope, curvature, round_off, gains, weights, shares,
                    seasons, smoother, effect, volatility);
  SPEEDKAF_DESCRIBE(sk_direct_progress, elapsed, last_shift, revisable);
  SPEEDKAF_DESCRIBE(sk_direct_state, seasons, smoother, progress, sizes, input_means, work);
  SPEEDKAF_DESCRIBE(sk_ar, series, ensemble, direct, uses_inputs, has_own_floor, newest,
                    first_gain);
  SPEEDKAF_DESCRIBE(sk_ar_progress, gap, floored);
  SPEEDKAF_DESCRIBE(sk_ar_state, guards, progress, window, ahead, ensemble, direct, detector);
  SPEEDKAF_DESCRIBE(sk_narx_model, size, directions, count, residuals, reference, turns, is_rough,
                    widening, fades, lens, shift, limits, centers, masks, usual,
                    fixed_coefficients);
  SPEEDKAF_DESCRIBE(sk_run_place, now, filled);
  SPEEDKAF_DESCRIBE(sk_run, ring, drift, residuals, place);
  SPEEDKAF_DESCRIBE(sk_narx_work, terms, z, own, mean, phase);
  SPEEDKAF_DESCRIBE(sk_pem, whitened, eigenfunctions, parameters, fed_back, depth, forgetting,
                    most_trace, base, whitening, offset, basis, noises);
  SPEEDKAF_DESCRIBE(sk_pem_state, coefficients, weights, covariance, sensitivity, turn, gradients,
                    work);
  SPEEDKAF_DESCRIBE(sk_narx, series, model, pem);
  SPEEDKAF_DESCRIBE(sk_innovations, of_mean, of_model, gap);
  SPEEDKAF_DESCRIBE(sk_narx_state, guards, run, ahead, innovations, doubt, noise_weights,
                    noise_covariance, pem, detector, work, outputs);
  return structs.found();
}

auto fixed_point_structs() {
  using namespace in_fixed_point;  // NOLINT(google-build-using-namespace)
  Structs structs;
  SPEEDKAF_DESCRIBE(sk_delay_line, taps, width);
  SPEEDKAF_DESCRIBE(sk_delay_state, buffer, next);
  SPEEDKAF_DESCRIBE(sk_layer, inputs, outputs, is_diagonal, gains, biases, shifts);
  SPEEDKAF_DESCRIBE(sk_columns, lens, count, linear, is_gaussian, is_matern, reach, right_shift,
                    left_shift, centers, shape);
  SPEEDKAF_DESCRIBE(sk_fixed_rule, size, outputs, weight_bits, rate, growth, largest_epsilon,
                    skip_below, clip_above);
  SPEEDKAF_DESCRIBE(sk_fixed_rule_state, weights, epsilon, mean_errors);
  SPEEDKAF_DESCRIBE(sk_fixed_filter, inputs, outputs, line, columns, fixed, features, rule);
  SPEEDKAF_DESCRIBE(sk_fixed_filter_state, rule, line, z, columns, phi, outputs);
  SPEEDKAF_DESCRIBE(sk_fixed_guard, level, shifted, low, high, latest, length, moves, repeats);
  SPEEDKAF_DESCRIBE(sk_fixed_ar, inputs, length, entries, increments, may_persist, has_own_floor,
                    low, high, first_error, widest, entry_channels, entry_lags, spreads, filter);
  SPEEDKAF_DESCRIBE(sk_fixed_progress, guard, error, lead, gap, now, doubt);
  SPEEDKAF_DESCRIBE(sk_fixed_ar_state, progress, ring, filter, row, ahead);
  return structs.found();
}

#undef SPEEDKAF_DESCRIBE

}  // namespace
}  // namespace speedkaf::device

void speedkaf::bindings::register_device_structs(py::module_& module) {
  module.def("floating_point_structs", &device::floating_point_structs);
  module.def("fixed_point_structs", &device::fixed_point_structs);
}
