/* Affine projection: w <- w + rate R (R'R + ridge I)^-1 (y - R'w), where R holds the latest rows.
 * Its work space has the factors of that matrix, the errors y - R'w, and those once eliminated. */

/* A smaller weight would make a row's pivot overflow. */
static const sk_real sk_least_row_weight = (sk_real)1e-15;

static inline sk_real* sk_kept_row(const sk_rule* rule, const sk_rule_state* state, int slot) {
  return state->rows + slot * (rule->size + rule->columns);
}

/* Puts the parts of a row in the place of the oldest. */
static inline void sk_keep(const sk_rule* rule, const sk_rule_state* state,
                           const sk_observation* row) {
  const int slots = rule->slots, size = rule->size, parts = rule->parts;
  sk_real* gram = state->covariance;
  int slot = 0;
  while (slot + parts < slots && !state->slots[slot].is_next) slot += parts;
  state->slots[slot].is_next = 0;
  state->slots[slot + parts < slots ? slot + parts : 0].is_next = 1;
  for (int part = 0; part < parts; ++part) {
    sk_real* kept = sk_kept_row(rule, state, slot + part);
    state->slots[slot + part].weight = sk_clamp(row->weight / row->excess, sk_least_row_weight, 1);
    for (int i = 0; i < size; ++i) kept[i] = row->phi[part * size + i];
    for (int j = 0; j < rule->columns; ++j)
      kept[size + j] =
          row->error[j * parts + part] + sk_long_dot(state->weights + j * size, kept, size);
  }
  for (int i = 0; i < slots; ++i)
    gram[i * slots + slot] = gram[slot * slots + i] =
        sk_long_dot(sk_kept_row(rule, state, i), row->phi, size);
  /* A second part is the first times i, so its products follow from the first's. */
  for (int i = 0; parts == 2 && i < slots; ++i) {
    const sk_real product = gram[slot * slots + (i ^ 1)];
    gram[i * slots + slot + 1] = gram[(slot + 1) * slots + i] = i % 2 == 1 ? product : -product;
  }
}

/* R'R + ridge I = U'DU, with column i of U, and then D_i, in row i of the factors. Writes
 * U'^-1 errors for `count` columns of the weights. */
static inline void sk_eliminate(const sk_rule* rule, const sk_rule_state* state, sk_real ridge,
                                int count) {
  const int slots = rule->slots;
  sk_real *factors = state->work, *errors = factors + slots * slots;
  for (int i = 0; i < slots; ++i) {
    const sk_real* gram = state->covariance + i * slots;
    sk_real *u = factors + i * slots, pivot = (gram[i] + ridge) / state->slots[i].weight;
    for (int k = 0; k < i; ++k) u[k] = gram[k] - sk_dot(factors + k * slots, u, k);
    for (int k = 0; k < i; ++k) {
      const sk_real entry = u[k];
      u[k] /= factors[k * slots + k];
      pivot -= entry * u[k];
    }
    u[i] = sk_max(pivot, ridge);
    for (int j = 0; j < count; ++j) {
      sk_real* eliminated = errors + (count + j) * slots;
      eliminated[i] = errors[j * slots + i] - sk_dot(u, eliminated, i);
    }
  }
}

/* What the ridge must grow by. A pivot is the power that a row adds to those before it, and may be
 * faint like a whole row. */
static inline sk_real sk_extra_ridge(const sk_rule* rule, const sk_rule_state* state, int first,
                                     int count) {
  const int slots = rule->slots;
  const sk_real* eliminated = state->work + (slots + count) * slots;
  sk_real extra = 0;
  for (int i = 0; i < slots; ++i) {
    const sk_real pivot = state->work[i * slots + i];
    sk_real loss = 0;
    if (!(state->covariance[i * slots + i] > 0)) continue;
    for (int j = 0; rule->epsilon > 0 && j < count; ++j)
      loss += eliminated[j * slots + i] * eliminated[j * slots + i];
    const sk_real divisor = rule->epsilon > 0
                                ? sk_divisor(rule, state, pivot, loss)
                                : sk_regularized_divisor(state->levels + first, pivot);
    extra = sk_max(extra, divisor - pivot);
  }
  return extra;
}

/* The step of `count` columns from the `first`. Returns whether the ridge was raised. */
static inline int sk_project_weights(const sk_rule* rule, const sk_rule_state* state, sk_real rate,
                                     int first, int count) {
  const int slots = rule->slots, size = rule->size;
  sk_real *factors = state->work, *errors = factors + slots * slots, most = 0;
  for (int i = 0; i < slots; ++i) {
    const sk_real* kept = sk_kept_row(rule, state, i);
    most = sk_max(most, state->covariance[i * slots + i]);
    for (int j = 0; j < count; ++j)
      errors[j * slots + i] =
          kept[size + first + j] - sk_long_dot(state->weights + (first + j) * size, kept, size);
  }
  const sk_real ridge = rule->epsilon + rule->least_ridge * most;
  sk_eliminate(rule, state, ridge, count);
  const sk_real extra = sk_extra_ridge(rule, state, first, count);
  if (!sk_finite(extra)) return 1;
  if (extra > 0) sk_eliminate(rule, state, ridge + extra, count);
  for (int j = 0; j < count; ++j) {
    sk_real* z = errors + (count + j) * slots;
    for (int i = 0; i < slots; ++i) z[i] /= factors[i * slots + i];
    for (int i = slots - 1; i >= 0; --i) {
      for (int k = 0; k < i; ++k) z[k] -= z[i] * factors[i * slots + k];
      sk_add_scaled(rate * z[i], sk_kept_row(rule, state, i), state->weights + (first + j) * size,
                    size);
    }
  }
  return extra > 0;
}

/* With an epsilon, all columns share a ridge. Without one, each has its own. */
static inline void sk_affine_projection(const sk_rule* rule, const sk_rule_state* state,
                                        const sk_observation* row) {
  const sk_real rate = sk_rate_for(rule, sk_max(row->weight / row->excess, 1));
  const sk_real power = rule->epsilon + sk_long_dot(row->phi, row->phi, rule->size);
  if (!sk_finite(power)) return;
  sk_keep(rule, state, row);
  if (rule->epsilon > 0) {
    const int damped = sk_project_weights(rule, state, rate, 0, rule->columns);
    const sk_real loss = sk_dot(row->error, row->error, rule->columns * rule->parts);
    sk_follow_power(rule, state->input_power, power, loss, damped);
    return;
  }
  for (int column = 0; column < rule->columns; ++column) {
    if (sk_regularize(rule, state, row, power, column))
      sk_project_weights(rule, state, rate, column, 1);
  }
}
