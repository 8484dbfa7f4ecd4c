/* A Kalman filter that keeps only the diagonal p of P, which is at most 1. */
static inline sk_real sk_diagonal_form(const sk_real* p, const sk_real* phi, int size) {
  sk_real h = 0;
  for (int i = 0; i < size; ++i) h += p[i] * phi[i] * phi[i];
  return h;
}

/* g = p phi;  d = noise + g' phi;  w <- w + g e / d;  p <- p - g g / d, entry by entry. The two
 * values of a complex weight have one variance, so both parts have the same d. */
static inline void sk_diagonal(const sk_rule* rule, const sk_rule_state* state,
                               const sk_observation* row) {
  const int size = rule->size, parts = rule->parts;
  sk_real *p = state->covariance, *weights = state->weights;
  const sk_real h = sk_diagonal_form(p, row->phi, size);
  const sk_real inverse = 1 / (rule->noise / row->weight + h);
  if (!sk_finite(h) || !sk_finite(inverse)) return;
  state->errors->last_variance = rule->noise + h + row->outside;
  const sk_real share = rule->clip_above > 0 ? sk_clipped_share(state->errors, row->excess) : 1;
  sk_note_errors(rule, state, row, share);
  for (int i = 0; i < size; ++i) {
    sk_real left = p[i];
    for (int part = 0; part < parts; ++part) {
      const sk_real g = p[i] * row->phi[part * size + i], move = share * inverse * g;
      left -= share * move * g;
      for (int k = 0; k < rule->columns; ++k)
        weights[k * size + i] += move * row->error[k * parts + part];
    }
    p[i] = sk_abs(left); /* only round-off could make it negative */
    if (sk_abs(rule->growth) + rule->ridge > 0)
      p[i] = sk_min(p[i] + (rule->growth * p[i] + rule->ridge), 1);
  }
  if (sk_abs(rule->shrink) > 0)
    sk_add_scaled(-rule->shrink, weights, weights, size * rule->columns);
}
