#include "migrations.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The width of the range limit, and the least extent of the outlier gate, that a series model of
/// format 2 is given. It describes old files, so it does not follow the present settings.
constexpr double kFormat2Ranges = 20;
/// The outlier gate's extent starts at this many times the range of the series.
constexpr double kFormat2ExtentPerRange = 4;

/// The prefix of each array whose name ends in `ending`.
std::vector<std::string> prefixes_of(const Archive& archive, const std::string& ending) {
  std::vector<std::string> prefixes;
  for (const auto& entry : archive.arrays) {
    const std::string& name = entry.first;
    const std::size_t length = name.size() - std::min(name.size(), ending.size());
    if (name.compare(length, ending.size(), ending) == 0)
      prefixes.push_back(name.substr(0, length));
  }
  return prefixes;
}

/// Format 1 numbered the rules, and gave each the settings of all. Those that a rule does not have
/// are never read. It had no sample weights, skipping, clipping or complex signals.
void migrate_format_1(Archive& archive) {
  constexpr std::array kRules{"LMS", "NLMS", "ExRLS", "Tracker"};
  for (const std::string& prefix : prefixes_of(archive, "learner.rule.kind")) {
    const Index kind = Reader(archive, prefix).size("learner.rule.kind", kRules.size() - 1);
    const Writer filter(archive, prefix);
    filter.text("learner.rule.name", kRules.at(kind));
    filter.number("learner.parts", 1);
    filter.number("learner.usual_power", 0);
    filter.number("learner.recent_error", 0);
    filter.number("learner.rise", 1);
    filter.number("signal", 0);
    filter.number("gate.skip_below", 0);
    filter.number("gate.clip_above", 0);
    const auto scales = archive.arrays.find(prefix + "learner.error_scale");
    if (scales == archive.arrays.end()) continue;
    filter.matrix("learner.errors.values", scales->second);
    for (const char* name : {"mean_weight", "last_variance", "usual_deviation"})
      filter.section("learner.errors").number(name, 1);
  }
}

/// A series model of format 2 had no stages for multi-step forecasts. Its outlier gate, which is
/// saved as "screen", had learned only one number, whose sign said whether past surprises were real
/// changes or outliers.
void migrate_format_2(Archive& archive) {
  for (const std::string& prefix : prefixes_of(archive, "spike_gain")) {
    const Reader old(archive, prefix);
    const Vector suspect = old.vector("suspect", 7);  // value, last, mean, deviation, experts
    const double jump = std::abs(suspect[0] - suspect[2]);
    const double range = old.number("highest") - old.number("lowest");
    Writer(archive, prefix).number("ranges", kFormat2Ranges);
    const Writer gate = Writer(archive, prefix).section("screen");
    gate.number("rests", 0);
    gate.number("holding", old.flag("suspected"));
    gate.matrix("row", old.vector("suspect_row"));
    Vector numbers(9);
    numbers << suspect[0], suspect[1], suspect[2], std::min(jump, suspect[3]), suspect.tail(5);
    gate.matrix("suspect", numbers);
    gate.number("credit", -old.number("spike_gain"));
    gate.number("precedent", 0);
    gate.number("least_extent", kFormat2Ranges);
    gate.number("extent", kFormat2ExtentPerRange * range);
  }
}

/// Format 3 kept each column of a Forecaster after the first as "series2", "series3" and so on.
template <class Entries>
void nest_columns(Entries& entries) {
  const std::string old = "series";
  Entries renamed;
  for (auto& [name, value] : entries) {
    const bool column = name.size() > old.size() && name.compare(0, old.size(), old) == 0 &&
                        name[old.size()] != '.';
    renamed[column ? "series.column" + name.substr(old.size()) : name] = std::move(value);
  }
  entries = std::move(renamed);
}

}  // namespace

SPEEDKAF_INLINE void migrate(Archive& archive) {
  if (archive.version < 2) migrate_format_1(archive);
  if (archive.version < 3) migrate_format_2(archive);
  if (archive.version < 4) {
    nest_columns(archive.arrays);
    nest_columns(archive.texts);
  }
  archive.version = kFormatVersion;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
