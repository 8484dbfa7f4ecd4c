/* The *columns* of a row x: a value for each centre or wave, in units of 2^-15, and then x itself
 * if the model has a linear part. Each of the first is read from the table `shape`:
 *
 *     Gaussian  2^-s, for the fraction of s = |z - c|^2; the whole part of s is a shift
 *     Matern    the kernel at r = |z - c|, up to where it is 0
 *     wave      the cosine over one turn, at the phase z */
typedef struct sk_columns {
  sk_layer lens; /* from x to z */
  int count;
  int linear; /* how many values of x follow */
  uint8_t is_gaussian, is_matern;
  int16_t reach; /* z is held from 0 to this, so that |z - c|^2 stays below 2^32 */
  /* Shifted right and then left so far, s or r is a place in the table. */
  int right_shift, left_shift;
  const int16_t *centers, *shape;
} sk_columns;

/* The table of the Gaussian has 129 points, which are good to a tenth of a unit. The others have
 * 257, and their sums cancel less. */
enum { sk_GAUSSIAN_STEP_BITS = 9, sk_SHAPE_STEP_BITS = 8 };

static inline int16_t sk_kernel_at(const sk_columns* model, uint32_t square) {
  const uint32_t distance = model->is_matern ? sk_root(square) : square >> model->right_shift;
  /* Both kernels are 0 from here on: the table's end, or 16 octaves. */
  if (distance >= UINT32_C(1) << ((model->is_matern ? 16 : 20) - model->left_shift)) return 0;
  const uint32_t s = distance << model->left_shift;
  if (model->is_matern) return sk_look_up(model->shape, (uint16_t)s, sk_SHAPE_STEP_BITS);
  const uint8_t octaves = (uint8_t)(s >> 16);
  const uint16_t value = (uint16_t)sk_look_up(model->shape, (uint16_t)s, sk_GAUSSIAN_STEP_BITS);
  return (int16_t)((((unsigned)value << 1 >> octaves) + 1) >> 1);
}

/* `z` has room for the outputs of the lens, unless those are phases. */
static inline void sk_write_columns(const sk_columns* model, const int16_t* x, int16_t* z,
                                    int16_t* columns) {
  const int directions = model->lens.outputs, has_kernel = model->is_gaussian || model->is_matern;
  const int16_t* center = model->centers;
  for (int i = 0; i < directions; ++i) {
    const int32_t value = sk_layer_output(&model->lens, x, i);
    if (has_kernel) z[i] = (int16_t)sk_limit(value, 0, model->reach);
    if (!has_kernel) columns[i] = sk_look_up(model->shape, (uint16_t)value, sk_SHAPE_STEP_BITS);
  }
  for (int c = 0; has_kernel && c < model->count; ++c, center += directions) {
    uint32_t square = 0;
    SPEEDKAF_UNROLLED
    for (int i = 0; i < directions; ++i) {
      /* Neither is negative, and a Cortex-M0 loads an unsigned value with one instruction less. */
      const int away = (int)(uint16_t)z[i] - (int)(uint16_t)sk_int16_at(center + i);
      square += (uint32_t)((int32_t)away * away);
    }
    columns[c] = sk_kernel_at(model, square);
  }
  for (int j = 0; j < model->linear; ++j) columns[model->count + j] = x[j];
}
