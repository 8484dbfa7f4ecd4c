// A NetworkLoss as a function of one vector, which is what Lbfgs minimises.
#pragma once

#include "../linalg/lbfgs.hpp"
#include "network_loss.hpp"
#include "rbf_network.hpp"

namespace speedkaf::detail {

/// The members of an RbfNetwork that training may change.
struct Moving {
  bool centers = false;
  bool widths = false;  ///< the gains, and the mixing if there is one
  bool ridges = false;  ///< only the evidence can judge these
};

/// A point holds the changes from the starting network, so the search starts at zero. It has the
/// centres, the logarithms of the gains, the mixing and the logarithms of the two ridges, each in a
/// unit that makes the loss about equally steep in all.
class NetworkObjective final : public Lbfgs::Function {
 public:
  /// `spreads` has the standard deviation of each column. The loss must outlive this.
  NetworkObjective(NetworkLoss& loss, RbfNetwork start, const Moving& moving,
                   const Vector& spreads);

  [[nodiscard]] Index size() const { return units_.size(); }

  /// The network at the last point, with its weights.
  [[nodiscard]] const RbfNetwork& network() const { return network_; }

  /// Replaces the starting network's ridge.
  void set_ridge(double ridge) { start_.ridge = ridge; }

  /// Adds a Gaussian prior about the `usual` network's gains and ridges, which settles what few
  /// rows leave open. `rows` is how many observations the loss is a mean of.
  void add_prior(const RbfNetwork& usual, double rows);

  double value(const Vector& point) override;
  Vector gradient() override;

 private:
  /// Lays values for the members out as a point is.
  [[nodiscard]] static Vector packed(const NetworkGradient& parts);

  /// The logarithms of the gains, and then those of the ridges.
  [[nodiscard]] static Vector logarithms(const RbfNetwork& network);

  /// The prior's gradient in those, at a distance of `offsets` from its mean.
  [[nodiscard]] Vector prior_pull(const Vector& offsets) const;

  NetworkLoss* loss_;
  RbfNetwork start_, network_;
  Vector units_;       // of each entry of a point; 0 for one that does not move
  Vector prior_mean_;  // of the `logarithms`; empty without a prior
  double prior_rows_ = 0;
};

}  // namespace speedkaf::detail
