/* What NLMS and affine projection do in place of an epsilon: they divide by more while the error is
 * larger than the input explains, and in a pause. Weights that have fitted noise start again. The
 * library's Regularization has the formulas, and the reasons for these constants. */
static const sk_real sk_explained_error = 4, sk_pause_caution = 22;
static const sk_real sk_louder = 100, sk_known_rise = 6, sk_proven_share = (sk_real)0.25;
static const sk_real sk_doubtful_share = (sk_real)0.04, sk_harmful_error = 3;
static const sk_real sk_largest_error = 20, sk_wild_noise = 400;

/* The power of the noise in the weights. */
static inline sk_real sk_fitted_noise(const sk_rule* rule, const sk_levels* levels) {
  return rule->rate / (2 - rule->rate) * levels->usual_error;
}

/* Whether that is large beside what they explain. */
static inline int sk_doubtful(const sk_rule* rule, const sk_levels* levels) {
  return sk_fitted_noise(rule, levels) > sk_doubtful_share * (levels->target - levels->usual_error);
}

/* Notes a row in the levels of one column, and returns whether that is to learn from it. */
static inline int sk_regularize(const sk_rule* rule, const sk_rule_state* state,
                                const sk_observation* row, sk_real power, int column) {
  sk_levels* levels = state->levels + column;
  const sk_sizes sizes = sk_sizes_of(row, column * rule->parts, rule->parts);
  const int proven = levels->recent_error + sizes.error < sk_proven_share * levels->recent_target;
  sk_real known = levels->known_power > 0 ? levels->known_power : power;
  int withdraws = 0, restarts = 0;
  if (!sk_finite(power + sizes.target + sizes.error)) return 0;
  if (power > sk_louder * known) {
    const sk_real before = sk_max(levels->recent_target, levels->target);
    const int wild = before > 0 && sk_fitted_noise(rule, levels) / before * sizes.prediction >
                                       sk_wild_noise * (levels->target - levels->usual_error);
    const int lasting = levels->recent_power > sk_louder * known;
    restarts = lasting && (wild || sk_doubtful(rule, levels));
    withdraws = wild || restarts;
    if (lasting) known = power;
  }
  const sk_real rate = sk_note_levels(rule, levels, power, sizes.target, proven);
  const sk_real target = sk_max(levels->recent_target, levels->target);
  const sk_real error = sk_min(sizes.error, sk_largest_error * target);
  const int strides = rule->size >= sk_LONG_FILTER && levels->rows >= sk_level_memory(rule);
  levels->known_power = known + rate * (sk_min(power, sk_known_rise * known) - known);
  levels->recent_error += rule->recent_rate * (error - levels->recent_error);
  levels->usual_error += rate * ((strides ? levels->recent_error : error) - levels->usual_error);
  levels->usual_error = sk_min(levels->usual_error, sk_harmful_error * levels->target);
  if (levels->recent_error > sk_harmful_error * target && sk_doubtful(rule, levels)) restarts = 1;
  if (restarts) {
    levels->recent_error = levels->recent_target;
    sk_clear(state->weights + column * rule->size, rule->size);
  }
  if (rate > 0)
    sk_drowned(levels, sizes.agreement,
               (strides ? (sk_real)sk_LONG_STRIDE : 1) / sk_level_memory(rule));
  if (withdraws) sk_clear(row->made + column * rule->parts, rule->parts);
  return !withdraws && !restarts && power >= rule->least_power;
}

/* The divisor for the row that was last noted, in place of its power. */
static inline sk_real sk_regularized_divisor(const sk_levels* levels, sk_real power) {
  if (!(levels->target > 0)) return power;
  const sk_real explained = sk_explained_error * sk_max(power, levels->recent_power);
  const sk_real error = levels->recent_error / levels->target;
  const sk_real slowed = power + sk_max(0, error * levels->power - explained);
  if (slowed > sk_pause_power * levels->power) return slowed;
  const sk_real target = levels->recent_target / levels->target;
  const sk_real noise = sk_sqrt(sk_min(error, target) * target);
  return sk_max(slowed, levels->power * sk_min(sk_pause_power, sk_pause_caution * noise));
}
