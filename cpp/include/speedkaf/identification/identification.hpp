// Finds the law of a record: a quick look at many, and more training for the few that simulate best.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>
#include <vector>
#include <cstdio>

#include "speedkaf/dynamics/dynamics.hpp"
#include "speedkaf/identification/structures.hpp"
#include "speedkaf/identification/validation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Is told what share of a long task is done.
using Progress = std::function<void(double)>;

/// The work is shared out by counting rows and parameters, so the result does not depend on the clock.
class Identification {
 public:
  struct Candidate {
    Structure structure;
    Design design;
    Fitted fitted;
    double error = kInfinity, score = kInfinity;
    bool trained = false;  ///< by more than regression
  };

  /// `effort` is 1 for the whole search, and 0 for one that only regresses, beside a stream.
  Identification(const Record& record, const Validation& validation, Index most_centers, double effort)
      : record_(&record), validation_(&validation), most_centers_(most_centers), effort_(effort),
 rare_(rare_stretches(record, validation.training(), validation.lead())) {}

  /// The best on the held rows. Nothing, if a first look leaves the error far above `bar`.
  [[nodiscard]] std::optional<Candidate> search(const std::vector<Structure>& structures, double bar, const Progress& progress) const {
    const bool plant = record_->inputs() != 0;
    std::vector<Candidate> pool;
    for (const Structure& structure : structures) {
      Candidate one = tries(structure, {{Design::kLinear}}, {2500, TUNE("b0",0.03e9), 3, kRoughly})[0];
      // One that integrates follows its twin that does not.
      if (!structure.integrates || one.score < pool.back().score + 1) pool.push_back(std::move(one));
    }
    const double linear = ranked(pool, pool.size())[0].score;
    const std::size_t count = pool.size();
    for (std::size_t i = 0; i < count; ++i) {
      if (plant && i >= 8 && pool[i].score > linear + 1) break;
      for (Candidate& one : tries(pool[i].structure, first_designs(plant && effort_ > 0), {2500, TUNE("b1",0.06e9), 3, kRoughly})) {
        if (one.score < pool[i].score) pool[i] = std::move(one);
      }
      progress(0.25 * static_cast<double>(i + 1) / static_cast<double>(count));
    }
    ranked(pool, effort_ > 0 ? 3 : 1);
    if (pool[0].error > bar + kHopeless || !std::isfinite(pool[0].score)) return {};
    const std::size_t finalists = pool[0].score < linear - kNonlinear ? pool.size() : 0;
    for (std::size_t i = 0; i < finalists; ++i) {
      for (Candidate& one : tries(Structure(pool[i].structure), closer_designs(plant, effort_ > 0), {(Index)TUNE("ex",5000), TUNE("b2",0.15e9), 4, kRoughly})) pool.push_back(std::move(one));
      progress(0.25 + (0.35 * static_cast<double>(i + 1) / static_cast<double>(finalists)));
    }
    ranked(pool, 3);
    for (std::size_t i = 0; effort_ > 0 && i < pool.size(); ++i) {
      climb(pool[i], {0, TUNE("b3",1e9), 10, 1.3});
      progress(0.6 + (0.1 * static_cast<double>(i + 1)));
    }
    return ranked(pool, 1)[0];
  }

  /// Trained on `all` rows, the held ones too, unless its runs are then worse.
  [[nodiscard]] Candidate completed(const Candidate& best, const Stretches& all) const {
    Candidate whole = best;
    if (best.trained) {
      whole.fitted = trained(best, all, {0, TUNE("b4",5e9), 8, 0});
    } else {
      whole.fitted = regression_on(all, best.structure, kMostExamples).solve(best.fitted.law.parts());
    }
    judge(whole);
    if (best.design.kind == Design::kPlain) {
      // The new rows may need centres of their own.
      Candidate anew = best;
      anew.structure.taps.reliance = 0;
      anew.design.centers = std::min<Index>(most_centers_, best.design.centers * TUNE("more",1.5));
      anew.fitted = regression_on(all, anew.structure, kMostExamples).fit(anew.design);
      judge(anew);
      if (getenv("DBG")) show("anew", anew);
      if (anew.score < whole.score + TUNE("anew",0)) whole = anew;
    }
    if (getenv("DBG")) show("whole", whole);
    return whole.score < best.score + kLuck ? whole : best;
  }

  /// Ready to run online, as sure of its weights as these rows make it.
  [[nodiscard]] Dynamics online(const Candidate& chosen, const Stretches& stretches) const {
    const Taps& taps = chosen.structure.taps;
    const Training training(*record_, sampled(stretches, kMostExamples, taps.memory()), taps, chosen.fitted, false);
    const Vector noises = training.noises();
    Matrix covariance = taps.reliance > 0 ? training.covariance()
                            : Matrix(noises[0] * regression_on(stretches, chosen.structure, kMostExamples).covariance(chosen.fitted));
    if (!covariance.allFinite()) covariance.setZero();
    const auto y = record_->values.topRows(record_->outputs);
    Matrix range(record_->outputs, 2);
    range << y.rowwise().minCoeff(), y.rowwise().maxCoeff();
    return {Scaling(record_->means, record_->scales), taps, chosen.fitted.law, Refinement(taps, covariance, noises),
            training.residuals(), range};
  }

 private:
  static constexpr Index kMostExamples = 20000, kMostParameters = 900;
  // In the log of the mean squared error.
  static constexpr double kHopeless = 3, kNonlinear = 0.1, kLuck = 0.3;
  static constexpr double kRoughly = 25;

  struct Budget {
    Index examples;  // for regression
    double cost;     // of training at one reliance
    Index iterations;
    double excess;  // of the free run's squared error over the training's, which ends the climb
  };

  static void show(const char* what, const Candidate& c) {
    const Taps& t = c.structure.taps;
    fprintf(stderr, "%6.1f %s y%zu/%ld u%zu i%d t%ld k%d r%ld n%ld w%g g%g: %.3f (%.3g) tr %.3g\n", clock() * 1e-6, what, t.lags.size(), t.output_memory(), t.input_lags.size(), c.structure.integrates, t.reference, c.design.kind, c.design.directions, c.design.centers, c.design.width, t.reliance, c.score, std::exp(c.error / 2), std::sqrt(c.fitted.errors.mean()));
  }

  void judge(Candidate& one) const {
    const Validation::Verdict verdict = validation_->judge(one.structure.taps, one.fitted.law);
    one.error = verdict.error;
    one.score = verdict.score - (one.design.is_cubic ? TUNE("cub",0) : 0);
  }

  /// Keeps the best `count`, best first.
  static std::vector<Candidate>& ranked(std::vector<Candidate>& pool, std::size_t count) {
    std::vector<Candidate> kept;
    while (kept.size() < count && !pool.empty()) {
      const auto best = std::min_element(pool.begin(), pool.end(), [](const Candidate& a, const Candidate& b) { return a.score < b.score; });
      kept.push_back(std::move(*best));
      pool.erase(best);
    }
    return pool = std::move(kept);
  }

  [[nodiscard]] Regression regression_on(const Stretches& stretches, const Structure& structure, Index examples) const {
    return {Examples(*record_, stretches, structure.taps, examples, rare_), structure.taps, structure.integrates};
  }

  [[nodiscard]] std::vector<Candidate> tries(const Structure& given, const std::vector<Design>& designs, const Budget& budget) const {
    Structure structure = given;
    structure.taps.reliance = 0;
    Regression regression = regression_on(validation_->training(), structure, budget.examples);
    std::vector<Candidate> tried;
    for (Design design : designs) {
      design.centers = std::min({design.centers, most_centers_, total_size(validation_->training()) / 3});
      if (design.kind == Design::kAdditive) design.directions = std::min(design.directions, design.centers);
      Candidate one{structure, design, regression.fit(design)};
      judge(one);
      if (getenv("DBG")) show("fit", one);
      if (effort_ > 0 && design.kind != Design::kPlain) climb(one, budget);
      tried.push_back(std::move(one));
    }
    return tried;
  }

  [[nodiscard]] static bool moves_projection(const Candidate& one) {
    return one.design.kind != Design::kPlain || one.fitted.law.parts().projection.size() <= 40;
  }

  /// Those that are still to be trained at. Chaos magnifies an error, which must fade faster.
  [[nodiscard]] std::vector<double> reliances(const Candidate& one) const {
    const Taps& taps = one.structure.taps;
    const LawParts& parts = one.fitted.law.parts();
    if (parts.weights.size() + (moves_projection(one) ? parts.projection.size() : 0) > kMostParameters) return {};
    if (taps.lags.empty() || taps.turns()) return {0};
    std::vector<double> ladder{0, 0.9, 0.99, 0.999, 0.9999};
    // Without noise, an error that is fed back has nothing to teach.
    if (taps.inputs == 0) ladder = one.fitted.errors.mean() < 1e-8 ? std::vector<double>{0} : std::vector<double>{0, 0.7, 0.9};
    ladder.erase(ladder.begin(), std::find(ladder.begin(), ladder.end(), taps.reliance));
    return ladder;
  }

  [[nodiscard]] Fitted trained(const Candidate& one, const Stretches& stretches, const Budget& budget) const {
    const Taps& taps = one.structure.taps;
    const double per_row = static_cast<double>(budget.iterations) * Training::cost_per_row(taps, one.fitted.law.parts(), moves_projection(one));
    const Index rows = std::max(static_cast<Index>(effort_ * budget.cost / per_row), 1000 + (16 * taps.memory()));
    Stretches used = sampled(stretches, rows, taps.memory());
    if (rows < total_size(stretches)) used.insert(used.end(), rare_.begin(), rare_.end());
    Training training(*record_, used, taps, one.fitted, moves_projection(one));
    // A small law has all of the rows, and spends what is left on more iterations.
    training.descend(budget.iterations * std::clamp<Index>(rows / total_size(stretches), 1, 3));
    return training.fitted();
  }

  /// Trains at each reliance in turn, so that each run starts from one that stays near the data.
  void climb(Candidate& best, const Budget& budget) const {
    Candidate one = best;
    one.trained = true;
    for (const double reliance : reliances(one)) {
      const double before = one.fitted.errors.mean();
      const bool rose = reliance > one.structure.taps.reliance;
      one.structure.taps.reliance = reliance;
      one.fitted = trained(one, validation_->training(), budget);
      judge(one);
      if (getenv("DBG")) show("  climb", one);
      if (one.score < best.score) best = one;
      // Errors that no longer grow with the reliance are those of a free run already.
      const double now = one.fitted.errors.mean();
      if (rose && (now < 1.3 * before || std::exp(one.error) < budget.excess * now)) break;
    }
  }

  const Record* record_;
  const Validation* validation_;
  Index most_centers_;
  double effort_;
  Stretches rare_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
