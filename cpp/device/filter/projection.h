/* Mixtures of some *columns*: the kernel's value at each centre and, if it is affine, x and 1.
 * The kernel's eigenfunctions are such mixtures, and so is a prediction that does not learn. */
typedef struct sk_projection {
  sk_kernel kernel;
  int inputs;
  int count;          /* of centres */
  int columns;        /* count, and inputs + 1 more if it is affine */
  int size;           /* the number of mixtures; 0 if a filter has another map */
  uint8_t triangular; /* mixture j has no part of the columns after j */
  /* The kernel sees z = lens (x - shift), or if there is no lens, z = scales (x - origin). Taking
   * those off first keeps the digits of a distant x. The columns have x - shift too. */
  const sk_real *lens, *shift, *scales, *origin;
  const sk_real* centers;
  const sk_real* mix; /* for each block of columns, their part in each mixture; then zeros */
} sk_projection;

/* So many columns stay in the registers of a Cortex-M4F, where a multiply-add then needs one load.
 * The zeros after the mix fill up its last block. */
enum { sk_BLOCK = 16 };

static inline sk_real sk_shifted(const sk_projection* map, const sk_real* x, int j) {
  return map->shift ? sk_settled(x[j] - sk_at(map->shift + j)) : x[j];
}

static inline void sk_place(const sk_projection* map, const sk_real* x, sk_real* z) {
  for (int i = 0; map->count > 0 && i < map->kernel.directions; ++i) {
    sk_real sum = 0;
    for (int j = 0; map->lens && j < map->inputs; ++j)
      sum += sk_at(map->lens + i * map->inputs + j) * sk_shifted(map, x, j);
    z[i] = map->lens ? sum : sk_settled(x[i] - sk_at(map->origin + i)) * sk_at(map->scales + i);
  }
}

static inline int sk_block_width(const sk_projection* map, int first) {
  return map->columns - first < sk_BLOCK ? map->columns - first : sk_BLOCK;
}

/* Writes the mixtures, and leaves z in `z`. */
static inline void sk_project(const sk_projection* map, const sk_real* x, sk_real* z,
                              sk_real* sums) {
  const sk_real* mix = map->mix;
  sk_real k[sk_BLOCK];
  sk_place(map, x, z);
  sk_clear(sums, map->size);
  for (int first = 0; first < map->columns; first += sk_BLOCK) {
    const int width = sk_block_width(map, first);
    const int span = SPEEDKAF_IS_UNROLLED ? sk_BLOCK : width;
    for (int i = 0; i < span; ++i) {
      const int column = first + i;
      const int fills_blocks = map->count == map->columns && map->count % sk_BLOCK == 0;
      sk_real value = 0;
      if (fills_blocks || (map->count > 0 && column < map->count)) {
        value = sk_kernel_value(&map->kernel, z, map->centers + column * map->kernel.directions);
      } else if (map->columns > map->count && i < width) {
        value = column < map->columns - 1 ? sk_shifted(map, x, column - map->count) : 1;
      }
      k[i] = value;
    }
    for (int j = map->triangular ? first : 0; j < map->size; ++j, mix += width) {
      sk_real sum = sums[j];
      SPEEDKAF_UNROLLED
      for (int i = 0; i < span; ++i) sum += sk_at(mix + i) * k[i];
      sums[j] = sum;
    }
  }
}

/* Adds the slopes of a weighted sum of the mixtures. `work` has room for z twice. */
static inline void sk_add_projection_slopes(const sk_projection* map, const sk_real* x,
                                            const sk_real* weights, sk_real* work,
                                            sk_real* slopes) {
  const int directions = map->count > 0 ? map->kernel.directions : 0;
  const sk_real* mix = map->mix;
  sk_real *z = work, *by_z = work + directions;
  sk_place(map, x, z);
  sk_clear(by_z, directions);
  for (int first = 0; first < map->columns; first += sk_BLOCK) {
    const int width = sk_block_width(map, first), skipped = map->triangular ? first : 0;
    for (int column = first; column < first + width; ++column) {
      sk_real alpha = 0;
      for (int j = skipped; j < map->size; ++j)
        alpha += weights[j] * sk_at(mix + (j - skipped) * width + column - first);
      if (column < map->count) {
        sk_add_kernel_slopes(&map->kernel, z, map->centers + column * directions, alpha, by_z);
      } else if (column < map->columns - 1) {
        slopes[column - map->count] += alpha;
      }
    }
    mix += (map->size - skipped) * width;
  }
  for (int i = 0; i < directions; ++i) {
    if (!map->lens) slopes[i] += by_z[i] * sk_at(map->scales + i);
    for (int j = 0; map->lens && j < map->inputs; ++j)
      slopes[j] += by_z[i] * sk_at(map->lens + i * map->inputs + j);
  }
}
