/* w <- w + rate R (R'R + ridge I)^-1 (y - R'w), where R holds the last `order` rows. */
GIVEN(int, sk_order);
GIVEN(real, sk_least_ridge); /* a smaller share of the diagonal would be lost to round-off */

typedef struct sk_recent {
  STATES(real, rows);
  STATES(real, targets);
  STATES(real, row_weights);
  STATES(real, gram); /* R'R */
  STATE(int, next);
} sk_recent;

/* R'R + ridge I = U'DU, with column i of U, and then D_i, in row i of the factors.
 * errors <- U'^-1 (y - R'w), for the outputs from `first` to before `end`. */
FUNCTION void sk_eliminate(const sk_recent* self, const real* weights, real ridge, real* factors,
                           real* errors, int first, int end) {
  for (int i = 0; i < sk_order; ++i) {
    const real* gram = self->gram + i * sk_order;
    real *u = factors + i * sk_order, pivot = (gram[i] + ridge) / self->row_weights[i];
    for (int k = 0; k < i; ++k) u[k] = gram[k] - sk_dot(factors + k * sk_order, u, k);
    for (int k = 0; k < i; ++k) {
      const real entry = u[k];
      u[k] /= factors[k * sk_order + k];
      pivot -= entry * u[k];
    }
    u[i] = sk_max(pivot, ridge);
    for (int j = first; j < end; ++j) {
      real* error = errors + j * sk_order;
      const real made = sk_dot(weights + j * sk_size, self->rows + i * sk_size, sk_size);
      error[i] = self->targets[i * sk_outputs + j] - made - sk_dot(u, error, i);
    }
  }
}

/* Puts a row in the place of the oldest. Returns the largest power among them. */
FUNCTION real sk_keep(sk_recent* self, const real* weights, const sk_observation* row) {
  const int slot = self->next;
  real most = 0;
  self->next = slot + 1 < sk_order ? slot + 1 : 0;
  for (int i = 0; i < sk_size; ++i) self->rows[slot * sk_size + i] = row->phi[i];
  self->row_weights[slot] = sk_clamp(row->weight / row->excess, (real)1e-15, 1);
  for (int j = 0; j < sk_outputs; ++j) {
    const real made = sk_dot(weights + j * sk_size, row->phi, sk_size);
    self->targets[slot * sk_outputs + j] = row->error[j] + made;
  }
  for (int i = 0; i < sk_order; ++i) {
    const real product = sk_dot(self->rows + i * sk_size, row->phi, sk_size);
    self->gram[i * sk_order + slot] = product;
    self->gram[slot * sk_order + i] = product;
    most = sk_max(most, self->gram[i * sk_order + i]);
  }
  return most;
}

/* The step of one output, from its errors z after sk_eliminate. */
FUNCTION void sk_project(const sk_recent* self, const real* factors, real* z, real rate,
                         real* weights) {
  for (int i = 0; i < sk_order; ++i) z[i] /= factors[i * sk_order + i];
  for (int i = sk_order - 1; i >= 0; --i) {
    for (int k = 0; k < i; ++k) z[k] -= z[i] * factors[i * sk_order + k];
    for (int k = 0; k < sk_size; ++k) weights[k] += rate * z[i] * self->rows[i * sk_size + k];
  }
}

FUNCTION void sk_affine_projection(sk_recent* self, sk_input_power* input_power, real* weights,
                                   const sk_observation* row) {
  LOCAL(real, factors, sk_order * sk_order);
  LOCAL(real, errors, sk_order * sk_outputs);
  const real ridge = sk_epsilon + sk_least_ridge * sk_keep(self, weights, row);
  const real rate = sk_rate_for(sk_max(row->weight / row->excess, 1));
  real extra = 0;
  sk_eliminate(self, weights, ridge, factors, errors, 0, sk_outputs);
  /* A pivot is the power that a row adds to the others, and may be faint like a whole row. */
  for (int i = 0; i < sk_order; ++i) {
    const real pivot = factors[i * sk_order + i];
    real loss = 0;
    for (int j = 0; j < sk_outputs; ++j)
      loss += errors[j * sk_order + i] * errors[j * sk_order + i];
    if (self->gram[i * sk_order + i] > 0)
      extra = sk_max(extra, sk_divisor(input_power, pivot, loss, weights) - pivot);
  }
  if (extra > 0) sk_eliminate(self, weights, ridge + extra, factors, errors, 0, sk_outputs);
  for (int j = 0; j < sk_outputs; ++j)
    sk_project(self, factors, errors + j * sk_order, rate, weights + j * sk_size);
  sk_follow_power(input_power, sk_epsilon + sk_dot(row->phi, row->phi, sk_size),
                  sk_dot(row->error, row->error, sk_outputs), extra > 0);
}

/* The same without an epsilon. Each output has its own levels, and so its own ridge. */
FUNCTION void sk_regularized_affine(sk_recent* self, real* levels, real* weights,
                                    const sk_observation* row) {
  LOCAL(real, factors, sk_order * sk_order);
  LOCAL(real, errors, sk_order * sk_outputs);
  const real ridge = sk_least_ridge * sk_keep(self, weights, row);
  const real rate = sk_rate_for(sk_max(row->weight / row->excess, 1));
  const real power = sk_dot(row->phi, row->phi, sk_size);
  for (int j = 0; j < sk_outputs; ++j, levels += sk_LEVELS) {
    real extra = 0;
    if (!sk_regularize(levels, weights, row, power, j)) continue;
    sk_eliminate(self, weights, ridge, factors, errors, j, j + 1);
    for (int i = 0; i < sk_order; ++i) {
      const real pivot = factors[i * sk_order + i];
      if (self->gram[i * sk_order + i] > 0)
        extra = sk_max(extra, sk_regularized_divisor(levels, pivot) - pivot);
    }
    if (!sk_finite(extra)) continue;
    if (extra > 0) sk_eliminate(self, weights, ridge + extra, factors, errors, j, j + 1);
    sk_project(self, factors, errors + j * sk_order, rate, weights + j * sk_size);
  }
}
