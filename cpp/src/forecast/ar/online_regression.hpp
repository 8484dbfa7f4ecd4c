// Bayesian linear regression, a row at a time.
#pragma once

#include <memory>

#include "../../rules/tracker.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/cloned.hpp"

namespace speedkaf::detail {

/// A Tracker for one output, with the prior N(0, I). A row's weight is the inverse of its noise
/// variance. Unlike a Filter, it takes errors and not targets, and keeps no error statistics.
class OnlineRegression {
 public:
  explicit OnlineRegression(Index features) : rule_(std::make_unique<Tracker>(1, 1)) {
    rule_->start(features, 1, 1);
  }

  [[nodiscard]] auto weights() const { return rule_->weights().col(0); }
  [[nodiscard]] double rows() const { return static_cast<double>(rule_->samples()); }

  void learn(const ConstVector& row, double error, double weight) {
    rule_->learn({{row.data(), row.size(), 1}, {&error, 1, 1}, weight});
  }

  void save(const Writer& out) const { rule_->save(out); }

  void load(const Reader& in) {
    const Index features = rule_->size();
    rule_->load(in);
    in.check(rule_->size() == features && rule_->weights().cols() == 1 && rule_->parts() == 1,
             "weights");
  }

 private:
  Cloned<Learner> rule_;
};

}  // namespace speedkaf::detail
