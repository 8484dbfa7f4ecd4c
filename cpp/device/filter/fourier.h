/* phi_i = amplitude_i cos 2 pi (frequency_i . x + phase_i) */
typedef struct sk_fourier {
  int inputs;
  int size; /* 0 if a filter has another map */
  const sk_real *frequencies, *phases, *amplitudes;
} sk_fourier;

static const sk_real sk_two_pi = (sk_real)6.283185307179586;

/* Feature i, with its phase moved on by so many `turns`. */
static inline sk_real sk_wave(const sk_fourier* map, const sk_real* x, int i, sk_real turns) {
  turns +=
      sk_at(map->phases + i) + sk_table_dot(map->frequencies + i * map->inputs, x, map->inputs);
  turns -= sk_floor(turns + (sk_real)0.5);
  return sk_at(map->amplitudes + i) * sk_cos(sk_two_pi * turns);
}

/* Adds the slopes of a weighted sum of the features. */
static inline void sk_add_fourier_slopes(const sk_fourier* map, const sk_real* x,
                                         const sk_real* weights, sk_real* slopes) {
  for (int i = 0; i < map->size; ++i) {
    const sk_real pull = sk_two_pi * weights[i] * sk_wave(map, x, i, (sk_real)0.25);
    for (int j = 0; j < map->inputs; ++j)
      slopes[j] += pull * sk_at(map->frequencies + i * map->inputs + j);
  }
}
