// One code path: the table of the hot loops. The build compiles this file for each instruction set,
// with SPEEDKAF_PATH as its name.
#include "block_kalman.hpp"
#include "covariance.hpp"
#include "descent.hpp"
#include "dots.hpp"
#include "gaussians.hpp"
#include "kernels.hpp"
#include "lanes.hpp"
#include "multiply.hpp"
#include "narx.hpp"
#include "panels.hpp"
#include "secular.hpp"
#include "sliding.hpp"
#include "vectors.hpp"

#define SPEEDKAF_QUOTED(name) #name
#define SPEEDKAF_NAME_OF(path) SPEEDKAF_QUOTED(path)

namespace speedkaf::simd::SPEEDKAF_PATH {

constexpr Loops make_table() {
  Loops loops{};
  loops.name = SPEEDKAF_NAME_OF(SPEEDKAF_PATH);
  loops.dot = dot;
  loops.weighted_squares = weighted_squares;
  loops.sum_abs = sum_abs;
  loops.least = least;
  loops.scale = scale;
  loops.add_scaled = add_scaled;
  loops.multiply_entries = multiply_entries;
  loops.subtract_squares = subtract_squares;
  loops.rotate = rotate;
  loops.add_product = add_product;
  loops.add_inner_products = add_inner_products;
  loops.column_squares = column_squares;
  loops.add_symmetric_product = add_symmetric_product;
  loops.subtract_rank_two = subtract_rank_two;
  loops.multiply = multiply;
  loops.dots = dots<double>;
  loops.float_dots = dots<float>;
  loops.combine = combine;
  loops.transpose = transpose;
  loops.panel_product = panel_product;
  loops.project_panel = project_panel;
  loops.fill_gaussian_table = fill_gaussian_table;
  loops.gaussian_panel = gaussian_panel;
  loops.gaussian_sums = gaussian_sums;
  loops.descend = descend;
  loops.sliding_descend = sliding_descend;
  loops.complex_descend = complex_descend;
  loops.complex_parts = complex_parts;
  loops.quadratic_form = quadratic_form;
  loops.update_and_multiply = update_and_multiply;
  loops.symmetric_panel_product = symmetric_panel_product;
  loops.quadratic_forms = quadratic_forms;
  loops.factor_block = factor_block;
  loops.eliminate_columns = eliminate_columns;
  loops.subtract_squares_of = subtract_squares_of;
  loops.lane_dot = lane_dot;
  loops.lane_add_scaled = lane_add_scaled;
  loops.lane_multiply = lane_multiply;
  loops.lane_kalman = lane_kalman;
  loops.kernel = kernel<double>;
  loops.float_kernel = kernel<float>;
  loops.squared_distances = squared_distances;
  loops.cosines = cosines;
  loops.secular_sums = secular_sums;
  loops.secular_vector = secular_vector;
  loops.secular_factors = secular_factors;
  loops.narx_outputs = narx_outputs;
  loops.narx_slopes = narx_slopes;
  return loops;
}

// A constant, so that no code of this path runs before the processor is known to have it.
extern const Loops kLoops;
SPEEDKAF_INLINE constexpr Loops kLoops = make_table();

}  // namespace speedkaf::simd::SPEEDKAF_PATH
