#include "repair.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <vector>

#include "../linalg/order_statistics.hpp"
#include "../support/parallel.hpp"
#include "regular_spikes.hpp"

namespace speedkaf::detail {
namespace {

/// A channel rests if a clear majority of its values are the same, and one of the latest is among
/// them. The second test rules out a series that was idle and has since started.
constexpr Index kRestingPercent = 60, kRestingLatestRows = 64;

/// The guard starts from the middle values of so many samples, which a glitch or two cannot move.
constexpr Index kOpeningSamples = 16, kOpeningTail = 2;

/// √(π/2), the standard deviation of Gaussian errors over their mean size.
constexpr double kDeviationPerMeanError = 1.2533;

/// An input may act on an output so many samples later: the longest dead time that is looked for.
constexpr Index kLongestInputEffect = 200;

/// Two intervals are the same if they differ by at most one sample and this share, as months do.
constexpr double kIntervalTolerance = 0.1;

std::vector<double> known_samples(const ConstVector& channel) {
  std::vector<double> known;
  std::copy_if(channel.begin(), channel.end(), std::back_inserter(known), Guard::is_known);
  return known;
}

/// A guard for a channel whose `known` samples are not all the same.
Guard opening_guard(const std::vector<double>& known, bool trusted, bool resting) {
  std::vector<double> first(known.begin(), known.begin() + kOpeningSamples);
  std::sort(first.begin(), first.end());
  const double level = resting ? median_of(known) : first[kOpeningSamples / 2];
  double low = std::min(first[kOpeningTail], level);
  double high = std::max(first[kOpeningSamples - 1 - kOpeningTail], level);
  std::vector<double> moves;
  for (const double sample : known) {
    if (sample != level) moves.push_back(std::abs(sample - level));
  }
  // The range of a channel that rests holds a typical event.
  if (resting) high = std::max(high, level + median_of(moves));
  const double unit = std::max(high > low ? high - low : moves[0], 1 / device_code::sk_largest);
  const auto opening = Eigen::Map<const Eigen::ArrayXd>(known.data(), kOpeningSamples);
  Guard guard(level, unit, trusted);
  guard.expect((low - level) / unit, (high - level) / unit,
               Vector((opening.max(low).min(high) - level) / unit));
  return guard;
}

/// A disturbance, with what the guard made of it.
struct Episode {
  Index first, end;    // its samples, without the ordinary ones that showed it to be over
  double value;        // the first of them
  bool jumped;         // it began with a jump, and not by going quiet
  Guard::State state;  // before the verdict
  double level, unit;  // after it

  [[nodiscard]] bool rescaled() const { return unit != state.unit; }
  [[nodiscard]] bool lasted() const { return level != state.level || rescaled(); }

  /// Whether it stands still, very far from a range that has some width.
  [[nodiscard]] bool is_fault_code() const {
    return state.new_moves == 0 && state.low < state.high &&
           device_code::sk_is_beyond(&state, value, device_code::sk_fault_margin) != 0;
  }
};

/// Runs the guard along a channel. No sample is a surprise where it is `excused`.
std::vector<Episode> find_episodes(const ConstVector& channel, Guard& guard,
                                   const std::vector<bool>& excused, const Vector& predictions) {
  std::vector<Episode> episodes;
  const auto note_verdict = [&](const Guard::State& before) {
    episodes.back().state = before;
    episodes.back().level = guard.state().level;
    episodes.back().unit = guard.unit();
  };
  double last = 0;
  Index moved_at = 0;  // the latest time with a change that was not quiet
  for (Index t = 0; t < channel.size(); ++t) {
    if (t % kStepsPerPoll == 0) poll_interrupt();
    if (!Guard::is_known(channel[t])) continue;
    const double deviation = excused[t] ? kInfinity : kDeviationPerMeanError * guard.state().change;
    if (guard.holding() && guard.judge(channel[t], guard.suspect(), last, deviation))
      last = guard.suspect();
    const Guard::State before = guard.state();
    const double value = guard.standardized(channel[t]);
    const bool is_far = guard.is_far(value);
    const double predicted = t < predictions.size() ? guard.standardized(predictions[t]) : kMissing;
    // Only the size of a jump comes from the model. Whether there is one is judged as without it.
    const bool jumps =
        is_far && device_code::sk_surprises(&guard.state(), value - last, deviation) != 0;
    const double expected =
        jumps && !std::isnan(predicted) && !guard.is_far(predicted) ? predicted : last;
    const bool withheld =
        guard.inspect(channel[t], expected, deviation) == Guard::Verdict::kWithheld;
    const bool quiet = guard.state().quiet > 0;
    if (!quiet) moved_at = t;
    if (!guard.disturbed()) last = guard.standardized(channel[t]);
    const bool undone = !withheld && guard.state().level != before.level;
    if (!withheld && !undone) continue;
    if (undone || guard.state().length == 1)
      episodes.push_back({quiet ? moved_at + 1 : t, t, value, !quiet, before, 0, 0});
    if (quiet || is_far) episodes.back().end = t + 1;
    note_verdict(before);
  }
  // A disturbance that is longer than all before it is the series.
  if (const Guard::State before = guard.state(); before.length > before.seen - kOpeningSamples) {
    guard.conclude();
    note_verdict(before);
  }
  return episodes;
}

/// Whether most jumps come at an interval that has come before. Jumps up and down may alternate.
bool are_regular(const std::vector<Episode>& episodes) {
  std::vector<Index> times;
  for (const Episode& one : episodes) {
    if (one.jumped && (one.end > one.first + 1 || one.lasted())) times.push_back(one.first);
  }
  const auto count = static_cast<Index>(times.size());
  for (const Index k : {1, 2}) {
    Index repeats = 0;
    for (Index i = 2 * k; i < count; ++i) {
      const auto interval = static_cast<double>(times[i] - times[i - k]);
      const auto before = static_cast<double>(times[i - k] - times[i - (2 * k)]);
      repeats += std::abs(interval - before) <= 1 + (kIntervalTolerance * before) ? 1 : 0;
    }
    if (repeats != 0 && 2 * repeats >= count - (2 * k)) return true;
  }
  return false;
}

/// Amends a channel, from its last episode back to its first. `guard` is as it was at the end.
Index amend(VectorRef channel, const std::vector<Episode>& episodes, const Guard& guard,
            bool is_input) {
  const bool regular = are_regular(episodes);
  Index settled = channel.size();
  for (auto one = episodes.rbegin(); one != episodes.rend(); ++one) {
    const Index length = one->end - one->first;
    const bool is_signal = one->jumped ? regular || !guard.is_far(one->value)
                                       : static_cast<double>(length) <= guard.state().patience;
    if (is_signal || (is_input && !one->is_fault_code())) continue;
    if (one == episodes.rbegin() && guard.disturbed()) {
      settled = one->first;
    } else if (!one->lasted() && length > 1) {
      channel.segment(one->first, length).setConstant(kMissing);
    }
  }
  // Earlier changes go first, so that each finds all samples before it in one unit.
  for (const Episode& one : episodes) {
    if (!one.lasted() || is_input || (regular && one.jumped)) continue;
    if (!one.rescaled() && one.jumped && !guard.is_far(one.value)) continue;
    auto before = channel.head(one.first).array();
    before = one.level + (one.unit * ((before - one.state.level) / one.state.unit));
    const bool alike = device_code::sk_alike(device_code::sk_new_smoothness(&one.state),
                                             device_code::sk_old_smoothness(&one.state)) != 0;
    if (one.rescaled() && one.state.new_moves > 1 && !alike) before = kMissing;
  }
  return settled;
}

/// Marks the times at which a jump of an input may show in an output.
void excuse_after_jumps(const ConstVector& input, std::vector<bool>& excused) {
  double usual = 0;  // the mean size of the changes so far
  Index until = 0;
  for (Index t = 1; t < input.size(); ++t) {
    const double change = std::abs(input[t] - input[t - 1]);
    if (change > device_code::sk_surprise * usual) until = t + kLongestInputEffect;
    if (!std::isnan(change)) usual += (change - usual) / static_cast<double>(t);
    if (t <= until) excused[t] = true;
  }
}

}  // namespace

SPEEDKAF_INLINE bool rests(const ConstVector& channel) {
  const std::vector<double> known = known_samples(channel);
  const auto count = static_cast<Index>(known.size());
  if (count == 0) return false;
  const double median = median_of(known);
  return 100 * std::count(known.begin(), known.end(), median) > kRestingPercent * count &&
         std::count(known.end() - std::min(count, kRestingLatestRows), known.end(), median) != 0;
}

SPEEDKAF_INLINE std::vector<Repair> repair(Matrix& recording, Index outputs,
                                           const Vector& predictions) {
  recording = recording.unaryExpr(&Guard::known_or_missing);
  std::vector<Repair> found(recording.rows(), {recording.cols()});
  const std::vector<bool> never(recording.cols());
  std::vector<bool> excused = never;
  // The inputs come last in a sample, and go first here.
  for (Index i = recording.rows() - 1; i >= 0; --i) {
    Vector channel = recording.row(i);
    const bool is_input = i >= outputs;
    const std::vector<double> known = known_samples(channel);
    if (known.size() >= 2 * kOpeningSamples &&
        std::adjacent_find(known.begin(), known.end(), std::not_equal_to()) != known.end() &&
        (is_input || spike_period(channel) == 0)) {
      const bool resting = rests(channel);
      Guard guard = opening_guard(known, is_input || resting, resting);
      const std::vector<Episode> episodes = find_episodes(
          channel, guard, is_input ? never : excused, i == 0 ? predictions : Vector());
      found[i] = {amend(channel, episodes, guard, is_input), guard.state().patience};
      recording.row(i) = channel.unaryExpr(&Guard::known_or_missing);
    }
    if (is_input) excuse_after_jumps(channel, excused);
  }
  return found;
}

}  // namespace speedkaf::detail
