#include "migrations.hpp"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

// These describe old files, so they do not follow the present settings.

/// The width of the range limit that a series model of format 2 is given.
constexpr double kFormat2Ranges = 20;

/// Format 5 kept neither the range of an input nor how long a sensor may stand still. With these,
/// the guard doubts neither until the next review.
constexpr double kFormat5InputRange = 1e8, kFormat5Patience = 1e15;

/// Its NARX model took an input of 30 deviations for a fault. That is 8 widths outside this range.
constexpr double kFormat5NarxInputRange = 30.0 / 17;

/// A guard that has seen so many samples goes by its range.
constexpr double kFormat6FewSamples = 16;

/// Rows of the table "guards" in format 6, and their number. cpp/device/guard.h has the meanings.
enum GuardRow : std::uint8_t {
  kLevelRow = 0,
  kUnitRow = 1,
  kFormerLevelRow = 2,
  kFormerUnitRow = 3,
  kSampleRow = 4,
  kLowRow = 9,
  kHighRow = 10,
  kExpectedRow = 14,
  kSeenRow = 15,
  kLengthRow = 18,
  kAwayRow = 19,
  kPatienceRow = 21,
  kCreditRow = 23,
  kTrustedRow = 24,
  kGuardRows = 25
};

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

/// A series model of format 2 had no stages for multi-step forecasts. Its outlier gate, which later
/// formats saved as "screen", had learned only one number. Its sign said whether past surprises
/// were real changes or outliers.
void migrate_format_2(Archive& archive) {
  for (const std::string& prefix : prefixes_of(archive, "spike_gain")) {
    const Writer model(archive, prefix);
    model.number("ranges", kFormat2Ranges);
    model.number("screen.rests", 0);
    model.number("screen.credit", -Reader(archive, prefix).number("spike_gain"));
  }
}

/// Guards with the scaling of an old predictor, whose inputs are within ±`input_range`. Those of
/// the outputs have counted no values, so they doubt nothing until they have seen a few.
Matrix guards_from_scaling(const Reader& old, Index outputs, double input_range) {
  const Vector means = old.vector("means");
  old.check(outputs >= 1 && outputs <= means.size(), "means");
  Matrix guards = Matrix::Zero(kGuardRows, means.size());
  guards.row(kLevelRow) = guards.row(kFormerLevelRow) = guards.row(kSampleRow) = means;
  guards.row(kUnitRow) = guards.row(kFormerUnitRow) = old.vector("scales", means.size());
  guards.row(kPatienceRow).setConstant(kFormat5Patience);
  auto inputs = guards.rightCols(means.size() - outputs);
  inputs.row(kLowRow).setConstant(-input_range);
  inputs.row(kHighRow).setConstant(input_range);
  inputs.row(kSeenRow).setConstant(kFormat6FewSamples);
  inputs.row(kTrustedRow).setOnes();
  return guards;
}

/// In format 5, each predictor had a scaling, a range and a gate of its own in place of guards.
void migrate_format_5(Archive& archive) {
  for (const std::string& prefix : prefixes_of(archive, "blend.shares")) {
    const Reader old(archive, prefix);
    Matrix guards = guards_from_scaling(old, 1, kFormat5InputRange);
    const Matrix& ring = old.matrix("window.ring");
    old.check(ring.size() != 0, "window.ring");
    const double last =
        ring(0, (old.size("window.now", ring.cols()) + ring.cols() - 1) % ring.cols());
    auto y = guards.col(0);
    y[kLowRow] = old.number("lowest");
    y[kHighRow] = old.number("highest");
    y[kTrustedRow] = old.number("screen.rests");
    y[kCreditRow] = old.number("screen.credit");
    y[kExpectedRow] = last;
    y[kSampleRow] = y[kLevelRow] + (y[kUnitRow] * last);
    // With a lead, it predicted the last value. So does a guard that follows a flat disturbance.
    if (old.has("lead") && old.number("lead") > 0) {
      y[kAwayRow] = 1;
      y[kLengthRow] = 2;
      y[kSeenRow] = kFormat6FewSamples;
    } else {  // its range limit held the last value too
      y[kLowRow] = std::min(y[kLowRow], last);
      y[kHighRow] = std::max(y[kHighRow], last);
    }
    Writer(archive, prefix).matrix("guards", guards);
    // A gap did not change its next prediction.
    Writer(archive, prefix).number("gap", 0);
  }
  for (const std::string& prefix : prefixes_of(archive, "vigilance.table")) {
    const Reader old(archive, prefix);
    const Matrix& range = old.matrix("range", Reader::kAnySize, 2);
    Matrix guards = guards_from_scaling(old, range.rows(), kFormat5NarxInputRange);
    guards.block(kLowRow, 0, 2, range.rows()) = range.transpose();
    Writer(archive, prefix).matrix("guards", guards);
  }
}

/// Formats 3 to 5 had a linear model for each step of the direct forecast: fixed weights w₀, and a
/// learned correction. Their sum becomes the prior of the one model for all steps, so its forecasts
/// stay as they were. The features that have been added since get no weight. The numbers here are
/// the prior and the scale that those formats used, and must not follow today's constants.
void migrate_direct_forecasts(Archive& archive) {
  constexpr Index kCommonFeatures = 8;
  constexpr Index kShortCycles = 3;
  constexpr Index kAddedFeatures = 6;
  for (const std::string& prefix : prefixes_of(archive, "last_shift")) {
    const Reader old(archive, prefix);
    const Matrix& errors = old.matrix("errors", 2);
    const Index size = old.vector("rule0.weights").size();
    const Index cycles = (size - kCommonFeatures) / 3;
    Vector fixed = Vector::Zero(size);
    for (Index c = 0; c < cycles; ++c) {
      fixed.segment<3>(kCommonFeatures + (3 * c)) =
          c < kShortCycles
              ? Eigen::Vector3d(1, -0.7, 0.7) / 3
              : Eigen::Vector3d(1, -0.3, -0.7) / static_cast<double>(2 * (cycles - kShortCycles));
    }
    Matrix prior = Matrix::Zero(size + kAddedFeatures, errors.cols());
    Matrix counted(3, errors.cols());
    for (Index i = 0; i < errors.cols(); ++i) {
      const Reader rule = old.section("rule" + text(i));
      const auto rows = static_cast<double>(rule.count("samples"));
      const double scale = 0.15 * rows * rows / ((rows * rows) + 30);
      prior.col(i).head(size) = fixed + (scale * rule.vector("weights", size));
      counted.col(i) << errors.col(i), rows;
    }
    Writer(archive, prefix).matrix("prior", prior);
    // What it learns from here on counts by half once it has had as many rows again.
    Writer(archive, prefix).number("half_trust", 1 + counted.row(2).sum());
    Writer(archive, prefix).matrix("errors", counted);
  }
}

/// They also chose the direct forecast's share from the absolute and the squared loss of each
/// forecast. In their place come the means of a regression that gives the same share.
void migrate_shares(Archive& archive) {
  constexpr Index kOldRows = 10;
  constexpr Index kShareRow = 5;
  for (const std::string& prefix : prefixes_of(archive, "shape")) {
    if (!Reader(archive, prefix).has("table")) continue;  // a kernel has a shape too
    Matrix table = Reader(archive, prefix).matrix("table", kOldRows);
    for (auto column : table.colwise()) {
      // The better forecast's mean error stands for e, and the other's for their difference.
      const double error = column.segment<2>(kShareRow + 1).minCoeff();
      const double difference = column.segment<2>(kShareRow + 1).maxCoeff();
      const double spread =
          difference > 0 ? difference * difference / ((2 * error) + (difference / 2)) : 0;
      column.segment<3>(kShareRow + 1) << column[kShareRow] * spread, spread, error / 2;
    }
    Writer(archive, prefix).matrix("table", table.topRows(kOldRows - 1));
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
  if (archive.version < 6) {
    migrate_format_5(archive);
    migrate_direct_forecasts(archive);
    migrate_shares(archive);
  }
  archive.version = kFormatVersion;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
