/* What the rules with a variance share. A running mean of error^2 / variance puts their variances
 * in the units of each output. The library's ErrorScale gives the reasons for these constants. */
static const sk_real sk_slowest_scale_rate = (sk_real)2e-3, sk_fastest_scale_rate = (sk_real)0.01;
static const sk_real sk_scale_start_up = 200, sk_most_clip_widening = 4;

/* Counts the `share` of a row's errors that clipping leaves. */
static inline void sk_note_errors(const sk_rule* rule, const sk_rule_state* state,
                                  const sk_observation* row, sk_real share) {
  const int parts = rule->parts;
  sk_errors* errors = state->errors;
  errors->samples += 1;
  sk_real rate = sk_max(2 / (errors->samples + 1), sk_max(rule->forgotten, sk_slowest_scale_rate));
  if (errors->samples >= sk_scale_start_up) rate = sk_min(rate, sk_fastest_scale_rate);
  rate = sk_weighted_rate(&errors->mean_weight, rate, row->weight);
  for (int k = 0; k < rule->columns; ++k) {
    sk_real square = 0;
    for (int i = k * parts; i < (k + 1) * parts; ++i)
      square += share * row->error[i] * share * row->error[i];
    square /= (sk_real)parts * errors->last_variance;
    if (sk_finite(square)) state->error_scales[k] += rate * (square - state->error_scales[k]);
  }
}

/* The share of a row's update that clipping leaves, once the last variance is that row's. The limit
 * widens for an unfamiliar row, since a large error there is news. */
static inline sk_real sk_clipped_share(sk_errors* errors, sk_real excess) {
  const sk_real deviation = sk_sqrt(errors->last_variance);
  const sk_real widening = sk_clamp(deviation / errors->usual_deviation, 1, sk_most_clip_widening);
  const sk_real rate = sk_max(2 / (errors->samples + 2), sk_fastest_scale_rate);
  errors->usual_deviation += rate * (deviation - errors->usual_deviation);
  return sk_min(1, widening / excess);
}
