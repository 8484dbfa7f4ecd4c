/* Skips rows with a small error, and clips large errors. The library's ErrorGate gives the reasons
 * for these constants. */
static const sk_real sk_unskipped_rows = 300, sk_least_outlier = 3;
static const sk_real sk_gate_rate = (sk_real)2e-3, sk_gate_fading = 4;

/* Counts a row, and sets its excess. Returns whether it is worth learning from. */
static inline int sk_pass(const sk_rule* rule, sk_gate* gate, sk_observation* row) {
  int slight = rule->skip_below > 0 && gate->samples >= sk_unskipped_rows;
  for (int k = 0; k < rule->columns * rule->parts; k += rule->gate_width, ++gate) {
    const sk_real* error = row->error + k;
    const sk_real size = rule->gate_width == 1 ? sk_abs(*error) : sk_sqrt(sk_dot(error, error, 2));
    const sk_real unit = gate->widening * gate->scale;
    sk_real counted = size;
    if (size > rule->skip_below * gate->scale) slight = 0;
    if (rule->clip_above > 0 && unit > 0) {
      row->excess = sk_max(row->excess, size / (rule->clip_above * unit));
      counted = sk_min(size, sk_max(rule->clip_above, sk_least_outlier) * unit);
    }
    /* Errors that stay large are a change in the stream, so each in a row doubles the limit. */
    gate->widening = counted < size ? 2 * gate->widening : 1;
    gate->samples += 1;
    const sk_real rate =
        sk_max(sk_gate_fading / (gate->samples + sk_gate_fading - 1), sk_gate_rate);
    gate->scale +=
        sk_weighted_rate(&gate->mean_weight, rate, row->weight) * (counted - gate->scale);
  }
  return !slight;
}
