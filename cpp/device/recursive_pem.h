/* A NARX model goes on learning by a Kalman filter on its weights, which are those of 1, the
 * whitened row and the kernel's eigenfunctions. */
GIVEN(int, sk_whitened);
GIVEN(int, sk_eigenfunctions);
GIVEN(int, sk_features);
GIVEN(int, sk_parameters);
GIVEN(int, sk_gradients_size); /* so many for each output that has a gradient of its own */
GIVEN(int, sk_fed_back);       /* the entries of a row that are outputs */
GIVEN(int, sk_depth);          /* their longest lag */
GIVEN(real, sk_forgetting);
GIVEN(real, sk_most_trace);
FLAG(sk_recurrent); /* the model runs partly on its own outputs */
TABLE(real, sk_base);
TABLE(real, sk_whitening);
TABLE(real, sk_offset);
TABLE(real, sk_basis);
TABLE(real, sk_noises);

/* One update of `count` columns of weights. p is the upper triangle, column by column. */
FUNCTION void sk_update(real* p, int size, const real* gradient, const real* errors, int count,
                        real noise, real forgetting, real* weights) {
  LOCAL(real, direction, sk_parameters + sk_residuals);
  real* column = p;
  for (int j = 0; j < size; column += ++j) {
    direction[j] = sk_dot(column, gradient, j + 1);
    for (int i = 0; i < j; ++i) direction[i] += column[i] * gradient[j];
  }
  const real h = sk_dot(direction, gradient, size), gain = 1 / (noise + h);
  if (!(h >= 0 && h < 1e100)) return;
  for (int j = 0; j < size; p += ++j) {
    for (int k = 0; k < count; ++k) weights[k * size + j] += gain * errors[k] * direction[j];
    for (int i = 0; i <= j; ++i) p[i] = (p[i] - gain * direction[i] * direction[j]) / forgetting;
  }
}

FUNCTION void sk_write_features(const sk_work* work, real* phi) {
  *phi++ = 1;
  for (int i = 0; i < sk_whitened; ++i)
    *phi++ = sk_at(sk_offset + i) + sk_table_dot(sk_whitening + i * sk_size, work->row, sk_size);
  for (int i = 0; i < sk_eigenfunctions; ++i)
    *phi++ = sk_table_dot(sk_basis + i * sk_count, work->kernel, sk_count);
}

FUNCTION void sk_forget_gradients(sk_learner* self) {
  (void)self;
  if (sk_recurrent) {
    for (int i = 0; i < sk_parameters * sk_outputs * sk_depth; ++i) self->sensitivity[i] = 0;
  }
}

/* Of output j, with respect to z. */
FUNCTION void sk_slopes(const sk_learner* self, const sk_work* work, int j, real* slopes) {
  const real* expansion = self->coefficients + j * sk_terms + sk_size;
  for (int i = 0; i < sk_directions; ++i) {
    const real z = work->z[i];
    slopes[i] = 0;
    if (z <= sk_at(sk_limits + 2 * i) || z >= sk_at(sk_limits + 2 * i + 1)) continue;
    for (int c = 0; c < sk_count; ++c) {
      if (!sk_int_at(sk_masks + c * sk_directions + i)) continue;
      slopes[i] += expansion[c] * work->kernel[c] * (sk_at(sk_centers + c * sk_directions + i) - z);
    }
  }
}

/* A weight moves each output directly, and through the earlier outputs in the row. */
FUNCTION void sk_gradients(sk_learner* self, const sk_work* work, real* gradients) {
  (void)self;
  if (!sk_recurrent) sk_write_features(work, gradients);
  if (sk_recurrent) {
    LOCAL(real, slopes, sk_directions);
    const int all = sk_outputs * sk_parameters;
    for (int j = 0; j < sk_outputs; ++j) {
      real* gradient = gradients + j * sk_parameters;
      for (int i = 0; i < sk_parameters; ++i) gradient[i] = 0;
      sk_write_features(work, gradient + j * sk_features);
      sk_slopes(self, work, j, slopes);
      for (int e = 0; e < sk_fed_back; ++e) {
        const int then = (self->turn + sk_depth - sk_int_at(sk_entry_lags + e)) % sk_depth;
        const real* earlier =
            self->sensitivity + then * all + sk_int_at(sk_entry_channels + e) * sk_parameters;
        real feedback = self->coefficients[j * sk_terms + e];
        for (int i = 0; i < sk_directions; ++i)
          feedback += slopes[i] * sk_at(sk_lens + i * sk_size + e);
        feedback *= sk_at(sk_fades + e);
        for (int i = 0; i < sk_parameters; ++i) gradient[i] += feedback * earlier[i];
      }
    }
    const int stable = sk_dot(gradients, gradients, all) < 1e30;
    for (int i = 0; i < all; ++i) {
      if (!stable) gradients[i] = 0;
      self->sensitivity[self->turn * all + i] = gradients[i];
    }
    self->turn = (self->turn + 1) % sk_depth;
    if (!stable) sk_forget_gradients(self);
  }
}

/* From the weights to the coefficients that a prediction uses. */
FUNCTION void sk_collapse(sk_learner* self) {
  for (int j = 0; j < sk_outputs; ++j) {
    const real* weights = self->weights + j * sk_features;
    real* coefficients = self->coefficients + j * sk_terms;
    for (int e = 0; e < sk_size; ++e) {
      real sum = sk_at(sk_base + j * sk_size + e);
      for (int i = 0; i < sk_whitened; ++i)
        sum += weights[1 + i] * sk_at(sk_whitening + i * sk_size + e);
      *coefficients++ = sum;
    }
    for (int c = 0; c < sk_count; ++c) {
      real sum = 0;
      for (int i = 0; i < sk_eigenfunctions; ++i)
        sum += weights[1 + sk_whitened + i] * sk_at(sk_basis + i * sk_count + c);
      *coefficients++ = sum;
    }
    *coefficients = weights[0] + sk_table_dot(sk_offset, weights + 1, sk_whitened);
  }
}

/* Errors count for at most four times their usual size. Lasting growth of them counts as noise. */
FUNCTION void sk_learn(sk_state* self, const sk_work* work, const real* gradients, const real* y) {
  LOCAL(real, errors, sk_outputs);
  LOCAL(real, residuals, sk_outputs);
  sk_learner* learner = &self->learner;
  real trace = 0, growth = 1;
  for (int j = 0; j < sk_outputs; ++j) {
    const real *squares = self->innovations + 3 * j, usual = sk_at(sk_usual + j);
    const real most = 4 * sqrt(squares[0]), most_of_model = 4 * sqrt(squares[1]);
    errors[j] = sk_clamp(y[j] - work->mean[j], -most, most) / usual;
    residuals[j] = sk_clamp(y[j] - work->own[j], -most_of_model, most_of_model);
    growth = sk_max(growth, squares[1] / (4 * usual * usual));
  }
  sk_update(learner->noise_covariance, sk_residuals, self->run.recent_residuals, errors, sk_outputs,
            1, 1, self->noise_weights);
  for (int i = 0; i < sk_parameters; ++i) trace += learner->covariance[i * (i + 3) / 2];
  const real forgetting = growth > 1 && trace < sk_most_trace ? sk_forgetting : 1;
  if (sk_turns) sk_turn(residuals, sk_outputs, work->phase[0], -work->phase[1]);
  /* Outputs share one update, unless each has a gradient of its own. */
  for (int j = 0; j < (sk_recurrent ? sk_outputs : 1); ++j) {
    sk_update(learner->covariance, sk_parameters, gradients + j * sk_parameters, residuals + j,
              sk_recurrent ? 1 : sk_outputs, growth * sk_at(sk_noises + j), j == 0 ? forgetting : 1,
              learner->weights);
  }
  sk_collapse(learner);
}
