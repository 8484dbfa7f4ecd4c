// The settings that a user gives a regressor of tables.
#pragma once

#include <optional>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// One that has no value is chosen from the rows. TableChoice says what they mean.
struct TableSettings {
  std::optional<Vector> sigma;  ///< one width, or one for each column. It asks for a Gaussian.
  std::optional<double> noise, forgetting;
  std::optional<Index> n_components, max_centers;
  Index usual_centers = 1;  ///< the most centres without `max_centers`
};

}  // namespace speedkaf::detail
