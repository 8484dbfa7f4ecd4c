/* phi_a = exp(-|z|^2 / 2) z^a / sqrt(a!), with z = x / sigma. Each feature but the first is its
 * factor, times one entry of z, times an earlier feature, its parent. */
typedef struct sk_taylor {
  int inputs;
  int size; /* 0 if a filter has another map */
  const sk_real *inverse_widths, *factors;
  const int *variables, *parents;
} sk_taylor;

/* Writes the features, and leaves z in `z`. */
static inline void sk_expand(const sk_taylor* map, const sk_real* x, sk_real* z, sk_real* phi) {
  for (int j = 0; j < map->inputs; ++j) z[j] = x[j] * sk_at(map->inverse_widths + j);
  phi[0] = sk_decay(sk_dot(z, z, map->inputs) / 2);
  for (int i = 1; i < map->size; ++i) {
    const sk_real parent = phi[sk_int_at(map->parents + i)];
    phi[i] = z[sk_int_at(map->variables + i)] * (parent * sk_at(map->factors + i));
  }
}

/* Adds the slopes of a weighted sum of the features `phi`. It goes back through the products, and
 * passes each weight on to its parent's. */
static inline void sk_add_taylor_slopes(const sk_taylor* map, const sk_real* x, const sk_real* phi,
                                        sk_real* weights, sk_real* slopes) {
  for (int i = map->size - 1; i > 0; --i) {
    const int j = sk_int_at(map->variables + i), parent = sk_int_at(map->parents + i);
    const sk_real pull = weights[i] * sk_at(map->factors + i) * sk_at(map->inverse_widths + j);
    slopes[j] += pull * phi[parent];
    weights[parent] += pull * x[j];
  }
  for (int j = 0; j < map->inputs; ++j) {
    const sk_real scale = sk_at(map->inverse_widths + j);
    slopes[j] -= weights[0] * phi[0] * x[j] * scale * scale;
  }
}
