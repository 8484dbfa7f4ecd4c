/* The slopes of a filter's prediction. */

/* The weight that value i of the map has in output k. */
static inline sk_real sk_weight(const sk_filter* model, const sk_real* weights, int k, int i) {
  const int size = model->rule.size, at = k / model->rule.parts * size;
  sk_real sign = 1;
  if (i >= size) return i == size + k ? 1 : 0; /* a fixed part */
  if (model->rule.parts == 2) {                /* see sk_split */
    if (k % 2 == 0 && i % 2 == 1) sign = -1;
    if (k % 2 == 1) i ^= 1;
  }
  if (model->fixed_weights) return sign * sk_at(model->fixed_weights + at + i);
  return model->rule.learns ? sign * weights[at + i] : 0;
}

/* Writes d prediction[k] / d x[j] at slopes[k * inputs + j]. With a delay line, x is the newest
 * sample. Its work space has room for a weight for each value of the map, a row, and z twice.
 *
 * With the phase p, the turned row is v = x conj(p), and the prediction is p g(v). A change dx
 * turns p by the angle da = Im(dx[pivot] conj(p)) / v[pivot]. So with J = dg/dv, the prediction
 * changes by p (J dx conj(p) + (i g - J i v) da). A row of zeros has no slopes, and gets zeros. */
static inline void sk_filter_jacobian(const sk_filter* model, const sk_filter_state* state,
                                      const sk_sample* x, sk_sample* slopes) {
  const int values = model->rule.size + (model->has_fixed_part ? model->outputs : 0);
  const int width = model->map.inputs, inputs = model->inputs;
  const int is_row = sk_is_identity(&model->map) && model->map.linear <= 0;
  sk_view view = {0, 0, {0, 0}, 0, 0};
  if (is_row) {
    for (int k = 0; k < model->outputs; ++k) {
      for (int j = 0; j < inputs; ++j)
        *slopes++ = (sk_sample)sk_weight(model, state->rule.weights, k, j);
    }
    return;
  }
  sk_real *weights = state->rule.work, *by_row = weights + values;
  sk_look(model, state, x, &view);
  for (int k = 0; k < model->outputs; ++k) {
    for (int i = 0; i < values; ++i) weights[i] = sk_weight(model, state->rule.weights, k, i);
    sk_slopes(&model->map, view.row, view.phi, weights, by_row + width, by_row);
    if (model->turns) {
      sk_real per_angle = k % 2 == 0 ? -state->outputs[k + 1] : state->outputs[k - 1];
      for (int j = 0; j < width; j += 2)
        per_angle += by_row[j] * view.row[j + 1] - by_row[j + 1] * view.row[j];
      if (view.row[view.pivot] > 0) by_row[view.pivot + 1] += per_angle / view.row[view.pivot];
      sk_turn(by_row, inputs, view.phase[0], view.phase[1]);
    }
    for (int j = 0; j < inputs; ++j) slopes[k * inputs + j] = (sk_sample)by_row[j];
    for (int j = 0; model->turns && k % 2 == 1 && j < inputs; ++j) {
      sk_real pair[2] = {(sk_real)slopes[(k - 1) * inputs + j], by_row[j]};
      sk_turn(pair, 2, view.phase[0], view.phase[1]);
      slopes[(k - 1) * inputs + j] = (sk_sample)pair[0];
      slopes[k * inputs + j] = (sk_sample)pair[1];
    }
  }
}
