/* An affine map, whose output j is (bias_j + sum_i gain_ji x_i / 256) / 2^shift_j. The export
 * scales each row of gains so that no input can make its sum overflow. */
typedef struct sk_layer {
  int inputs;          /* of each output */
  int outputs;         /* 0 if there is no such layer */
  uint8_t is_diagonal; /* output j has only input j */
  const int16_t* gains;
  const int32_t* biases;
  const int16_t* shifts;
} sk_layer;

static inline int32_t sk_table_sum(const int16_t* gains, const int16_t* x, int count, int32_t sum) {
  /* Counting down takes one register, of which a Cortex-M0 has few. */
  while (--count >= 0) sum += sk_product(sk_int16_at(gains + count), x[count]);
  return sum;
}

static inline int32_t sk_layer_output(const sk_layer* layer, const int16_t* x, int j) {
  const int32_t sum = sk_table_sum(layer->gains + j * layer->inputs, layer->is_diagonal ? x + j : x,
                                   layer->inputs, sk_int32_at(layer->biases + j));
  return sk_rescaled(sum, sk_int16_at(layer->shifts + j));
}
