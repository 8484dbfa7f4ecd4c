// Which centre a full dictionary gives up, and when. Decided before the eigensystem is touched.
#pragma once

#include <algorithm>

#include "speedkaf/support/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A swap pays in two cases.
///
/// Volume: the newcomer's residual is several times that of the most redundant centre. Each such
/// swap multiplies det K, which is bounded, so a stationary stream runs out of them.
///
/// Staleness: a centre has not been the nearest to any sample for several times its longest
/// earlier absence, so the stream has left it behind.
class Budget {
 public:
  struct Offer {
    Index victim;
    double least_residual;  ///< what a newcomer needs to take its place
  };

  Budget() = default;
  explicit Budget(Index capacity) : capacity_(capacity) {}

  [[nodiscard]] Index size() const { return deadlines_.size(); }

  /// Counts a sample, whose nearest centre is `i`.
  void visit(Index i) {
    ++now_;
    if (i < 0) return;
    longest_absences_[i] = std::max(longest_absences_[i], now_ - last_visits_[i]);
    last_visits_[i] = now_;
    const double deadline = now_ + least_patience() + (kPatience * longest_absences_[i]);
    // Until a centre has a record, the allowance that it came with stands.
    deadlines_[i] = ++visits_[i] < kVisitsForRecord ? std::max(deadlines_[i], deadline) : deadline;
  }

  [[nodiscard]] Offer offer() const {
    if (deadlines_.minCoeff() >= now_) return {redundant_, kVolumeGain * least_own_residual_};
    Index stalest = 0;
    deadlines_.minCoeff(&stalest);
    return {stalest, least_own_residual_};
  }

  void add() {
    // A place that took this long to turn up, of some n such places, is n times as slow to recur.
    const double allowance = kPatience * static_cast<double>(capacity_) * (now_ - last_addition_);
    append(deadlines_, now_ + least_patience() + allowance);
    append(last_visits_, now_);
    append(longest_absences_, 0);
    append(visits_, 0);
    last_addition_ = now_;
  }

  void remove(Index i) {
    for (Vector* record : {&deadlines_, &last_visits_, &longest_absences_, &visits_}) erase(*record, i);
  }

  /// Takes each centre's squared distance from the span of the others.
  void rate(const Vector& own_residuals) { least_own_residual_ = own_residuals.minCoeff(&redundant_); }

  void save(const Writer& out) const {
    out.matrix("deadlines", deadlines_);
    out.matrix("last_visits", last_visits_);
    out.matrix("longest_absences", longest_absences_);
    out.matrix("visits", visits_);
    out.number("now", now_);
    out.number("last_addition", last_addition_);
  }

  static Budget load(const Reader& in, Index capacity, Index size) {
    Budget budget(capacity);
    budget.deadlines_ = in.vector("deadlines", size);
    budget.last_visits_ = in.vector("last_visits", size);
    budget.longest_absences_ = in.vector("longest_absences", size);
    budget.visits_ = in.vector("visits", size);
    budget.now_ = in.number("now");
    budget.last_addition_ = in.number("last_addition");
    return budget;
  }

 private:
  static constexpr double kVolumeGain = 4;
  static constexpr double kPatience = 4;
  static constexpr double kVisitsForRecord = 8;

  [[nodiscard]] double least_patience() const { return 20 * static_cast<double>(capacity_); }

  // Times count samples, in doubles so that the search for the first deadline vectorises.
  Index capacity_ = 0;
  Vector deadlines_, last_visits_, longest_absences_, visits_;
  double now_ = 0;
  double last_addition_ = 0;
  Index redundant_ = 0;
  double least_own_residual_ = 0;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
