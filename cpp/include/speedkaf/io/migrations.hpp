// Brings an archive of an older format up to the present one, so that each class reads only that.
#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

namespace detail {

/// The prefix of each array whose name ends in `ending`.
inline std::vector<std::string> prefixes_of(const Archive& archive, const std::string& ending) {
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
inline void migrate_format_1(Archive& archive) {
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

}  // namespace detail

inline void migrate(Archive& archive) {
  if (archive.version < 2) detail::migrate_format_1(archive);
  archive.version = kFormatVersion;
}

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
