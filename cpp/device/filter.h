/* Features joined to a rule. */
#include "numbers.h"
#include "observation.h"
#include "fourier.h"
#include "taylor.h"
#include "features.h"
#include "levels.h"
#include "normalization.h"
#include "affine_projection.h"
#include "error_scale.h"
#include "diagonal.h"
#include "covariance.h"
#include "windup.h"
#include "gate.h"

FLAG(sk_learns);
FLAG(sk_is_lms);
FLAG(sk_is_nlms);
FLAG(sk_is_regularized_nlms);
FLAG(sk_is_affine);
FLAG(sk_is_regularized_affine);
FLAG(sk_is_diagonal);
FLAG(sk_is_kalman);
FLAG(sk_has_variance);
FLAG(sk_winds_up);
FLAG(sk_has_gate);
FLAG(sk_has_fixed_part);
FLAG(sk_has_fixed_weights);
GIVEN(real, sk_lms_rate);
TABLE(real, sk_fixed_weights);

typedef struct sk_state {
  STATES(real, weights);
  STATES(real, covariance);
  STATES(real, levels);
  STATE(sk_errors, errors);
  STATE(sk_windup, windup);
  STATE(sk_input_power, input_power);
  STATE(sk_recent, recent);
  STATE(sk_gate, gate);
} sk_state;

/* Output k of the prediction. */
SHORT real sk_output(const sk_state* self, const real* phi, int k) {
  real sum = 0;
  (void)self;
  if (sk_has_fixed_part) sum = phi[sk_size + k];
  if (sk_has_fixed_weights) sum = sk_table_dot(sk_fixed_weights + k * sk_size, phi, sk_size);
  if (sk_learns) sum += sk_dot(self->weights + k * sk_size, phi, sk_size);
  return sum;
}

/* The variance of the error in output k. */
FUNCTION real sk_variance(const sk_state* self, const real* x, const real* phi, int k) {
  real variance = sk_outside(x, phi);
  (void)self;
  (void)k;
  if (sk_is_diagonal) variance += sk_diagonal_form(self->covariance, phi);
  if (sk_is_kalman) {
    LOCAL(real, work, sk_size);
    variance += sk_form(self->covariance, phi, work);
  }
  if (sk_has_variance) variance = (sk_noise + variance) * self->errors.error_scales[k];
  return variance;
}

/* u = P phi;  w <- w + u e / (noise + h);  P <- P - u u' / (noise + h). An error that is clipped to
 * a share s takes only s^2 of that from P. */
FUNCTION void sk_kalman(sk_state* self, const sk_observation* row) {
  (void)self;
  (void)row;
  if (sk_is_kalman) {
    LOCAL(real, u, sk_size);
    const real h = sk_form(self->covariance, row->phi, u), noise = sk_noise / row->weight;
    if (!sk_finite(h / noise)) return;
    const real share = sk_weigh(&self->errors, row, h);
    real precision = share * share / (noise + h * (1 - share * share));
    int idle = 0, quiet = 0;
    if (sk_winds_up) {
      /* Forget nothing in a quiet passage. On idle input, forget along phi alone, so that no other
       * direction grows. */
      quiet = sk_is_quiet(self->levels, row);
      idle = !quiet && sk_idle(&self->windup, self->covariance, row->phi);
      if (idle) precision = h > (real)1e-30 ? sk_noise * precision - sk_forgotten / h : 0;
    }
    sk_absorb(self->covariance, u, h, precision);
    sk_move(self->weights, u, row->error, share / (noise + h));
    sk_shrink_weights(self->weights);
    (void)idle;
    (void)quiet;
    if (sk_ages) {
      /* The noise of RLS is its forgetting factor, which the scale has been divided by. */
      if (!idle) sk_age(self->covariance, (1 + sk_growth) * (quiet ? sk_noise : 1), u);
    }
    if (sk_winds_up) {
      if (!quiet) self->windup.inflation *= 1 + sk_growth;
      if (self->windup.inflation > 2) {
        self->windup.inflation = 1;
        sk_limit(self->covariance, row->phi, u);
      }
    }
  }
}

/* The error is that of the prediction from phi, and the weight is positive. Only NLMS, affine
 * projection and an RLS that forgets need that prediction. */
FUNCTION void sk_learn(sk_state* self, const real* x, const real* phi, const real* error,
                       real weight, real* made) {
  sk_observation row = {phi, error, weight, 1, sk_outside(x, phi), made};
  (void)self;
  (void)row;
  if (sk_has_gate) {
    if (!sk_pass(&self->gate, &row)) {
      if (sk_has_variance) sk_note_errors(&self->errors, error, 1, weight);
      return;
    }
  }
  if (sk_is_lms) sk_move(self->weights, phi, error, sk_lms_rate * weight / row.excess);
  if (sk_is_nlms) sk_nlms(&self->input_power, self->weights, &row);
  if (sk_is_regularized_nlms) sk_regularized_nlms(self->levels, self->weights, &row);
  if (sk_is_affine) sk_affine_projection(&self->recent, &self->input_power, self->weights, &row);
  if (sk_is_regularized_affine)
    sk_regularized_affine(&self->recent, self->levels, self->weights, &row);
  if (sk_is_diagonal) sk_diagonal(self->covariance, &self->errors, self->weights, &row);
  if (sk_is_kalman) sk_kalman(self, &row);
}

/* Writes the predictions, and their standard deviations unless `deviations` is null. */
ENTRY void sk_predict(const sk_state* self, const real* x, real* made, real* deviations) {
  LOCAL(real, phi, sk_values);
  sk_features(x, phi);
  for (int k = 0; k < sk_outputs; ++k) {
    if (made) made[k] = sk_output(self, phi, k);
    if (deviations) deviations[k] = sqrt(sk_variance(self, x, phi, k));
  }
}

/* Predicts, then learns from y, unless the sample holds a NaN or an infinity. */
ENTRY void sk_step(sk_state* self, const real* x, const real* y, real weight, real* made) {
  LOCAL(real, phi, sk_values);
  LOCAL(real, error, sk_outputs);
  int usable = sk_finite(weight) && weight > 0;
  for (int j = 0; j < sk_inputs; ++j) usable &= sk_finite(x[j]);
  for (int k = 0; k < sk_outputs; ++k) error[k] = y[k];
  sk_features(x, phi);
  for (int k = 0; k < sk_outputs; ++k) {
    made[k] = sk_output(self, phi, k);
    error[k] -= made[k];
    usable &= sk_finite(error[k]);
  }
  if (usable) sk_learn(self, x, phi, error, weight, made);
}
