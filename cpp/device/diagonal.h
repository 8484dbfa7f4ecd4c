/* A Kalman filter that keeps only the diagonal p of P, which is at most 1. */
FUNCTION real sk_diagonal_form(const real* p, const real* phi) {
  real h = 0;
  for (int i = 0; i < sk_size; ++i) h += p[i] * phi[i] * phi[i];
  return h;
}

/* g = p phi;  d = noise + g' phi;  w <- w + g e / d;  p <- p - g g / d, entry by entry */
FUNCTION void sk_diagonal(real* p, sk_errors* errors, real* weights, const sk_observation* row) {
  const real h = sk_diagonal_form(p, row->phi), inverse = 1 / (sk_noise / row->weight + h);
  if (!sk_finite(h) || !sk_finite(inverse)) return;
  const real share = sk_weigh(errors, row, h), gain = share * inverse;
  for (int i = 0; i < sk_size; ++i) {
    const real g = p[i] * row->phi[i], move = gain * g;
    real left = fabs(p[i] - share * move * g); /* only round-off could make it negative */
    for (int k = 0; k < sk_outputs; ++k) weights[k * sk_size + i] += move * row->error[k];
    if (sk_ages) left = sk_min(left + (sk_growth * left + sk_ridge), 1);
    p[i] = left;
  }
  sk_shrink_weights(weights);
}
