/* The features of a row x: linear (1, x), if `linear` is positive, and then those of the one map
 * that has a size. With none, they are x itself. */
typedef struct sk_map {
  int inputs;
  sk_real linear;
  sk_projection projection;
  sk_fourier fourier;
  sk_taylor taylor;
} sk_map;

static inline int sk_linear_size(const sk_map* map) {
  return map->linear > 0 ? map->inputs + 1 : 0;
}

static inline int sk_is_identity(const sk_map* map) {
  return map->projection.size + map->fourier.size + map->taylor.size == 0;
}

/* `z` has room for the row as the map sees it. */
static inline void sk_features(const sk_map* map, const sk_real* x, sk_real* z, sk_real* phi) {
  if (map->linear > 0) {
    *phi++ = map->linear;
    for (int j = 0; j < map->inputs; ++j) *phi++ = map->linear * x[j];
  }
  if (map->projection.size > 0) sk_project(&map->projection, x, z, phi);
  for (int i = 0; i < map->fourier.size; ++i) phi[i] = sk_wave(&map->fourier, x, i, 0);
  if (map->taylor.size > 0) sk_expand(&map->taylor, x, z, phi);
  for (int j = 0; sk_is_identity(map) && j < map->inputs; ++j) phi[j] = x[j];
}

/* After sk_features: the part of k(x, x) that a projection's features leave out. */
static inline sk_real sk_outside(const sk_map* map, const sk_real* z, const sk_real* phi) {
  const sk_projection* projection = &map->projection;
  const sk_real* mapped = phi + sk_linear_size(map);
  const sk_real whole = projection->count > 0 ? sk_kernel_value(&projection->kernel, z, 0) : 0;
  return sk_max(whole - sk_dot(mapped, mapped, projection->size), 0);
}

/* Writes the slopes of a weighted sum of the features `phi`, and spoils the weights. `work` has
 * room for z twice. */
static inline void sk_slopes(const sk_map* map, const sk_real* x, const sk_real* phi,
                             sk_real* weights, sk_real* work, sk_real* slopes) {
  sk_real* of_map = weights + sk_linear_size(map);
  for (int j = 0; j < map->inputs; ++j) {
    slopes[j] = map->linear > 0 ? map->linear * weights[j + 1] : 0;
    if (sk_is_identity(map)) slopes[j] += of_map[j];
  }
  if (map->projection.size > 0) sk_add_projection_slopes(&map->projection, x, of_map, work, slopes);
  if (map->fourier.size > 0) sk_add_fourier_slopes(&map->fourier, x, of_map, slopes);
  if (map->taylor.size > 0)
    sk_add_taylor_slopes(&map->taylor, x, phi + sk_linear_size(map), of_map, slopes);
}
