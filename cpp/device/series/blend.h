/* A weighted mean of three predictors, the *experts*. The library's Blend gives the reasons for
 * these constants. */
enum { sk_KERNEL, sk_LINEAR, sk_LAST, sk_EXPERTS };
enum { sk_BLEND_SQUARINGS = 6 };
static const sk_real sk_blend_rate = (sk_real)2e-3, sk_blend_fading = 3;
static const sk_real sk_negligible_share = (sk_real)1e-8, sk_loss_floor = (sk_real)1e-30;
static const sk_real sk_after_miss = (sk_real)1.0192, sk_after_hit = (sk_real)0.999;
static const sk_real sk_least_widening = (sk_real)0.8, sk_most_widening = 10;
static const sk_real sk_interval = (sk_real)1.96; /* in deviations; it holds 95% */

typedef struct sk_blend {
  sk_real shares[sk_EXPERTS];
  sk_real losses[sk_EXPERTS]; /* the recent squared errors */
  sk_real widening;           /* of the deviation, which makes 1 interval in 20 miss */
  sk_real samples;
} sk_blend;

typedef struct sk_estimate {
  sk_real experts[sk_EXPERTS];
  sk_real mean, deviation;
  sk_real own_deviation; /* that of the filters themselves */
} sk_estimate;

static inline sk_real sk_mix(const sk_blend* blend, const sk_real* experts) {
  return sk_dot(blend->shares, experts, sk_EXPERTS);
}

static inline sk_real sk_typical_error(const sk_blend* blend) {
  return sk_sqrt(sk_mix(blend, blend->losses));
}

/* An expert's share is proportional to its loss, to the power -64, if it is `allowed` one. */
static inline void sk_share_out(sk_blend* blend, const int* allowed) {
  sk_real least = blend->losses[sk_KERNEL], total = 0;
  for (int i = sk_LINEAR; i < sk_EXPERTS; ++i) {
    if (sk_int_at(allowed + i)) least = sk_min(least, blend->losses[i]);
  }
  for (int i = 0; i < sk_EXPERTS; ++i) {
    sk_real share = (least + sk_loss_floor) / (blend->losses[i] + sk_loss_floor);
    if (!sk_int_at(allowed + i)) share = 0;
    for (int n = 0; n < sk_BLEND_SQUARINGS; ++n)
      share = share > sk_negligible_share ? share * share : 0;
    blend->shares[i] = share;
    total += share;
  }
  for (int i = 0; i < sk_EXPERTS; ++i) blend->shares[i] /= total;
}

/* Forgets which expert has done best, so that the next few samples decide. */
static inline void sk_restart_blend(sk_blend* blend) {
  const sk_real loss = sk_mix(blend, blend->losses);
  for (int i = 0; i < sk_EXPERTS; ++i) blend->losses[i] = loss;
}

/* Counts the errors of an estimate of y. */
static inline void sk_score(sk_blend* blend, const sk_estimate* estimate, sk_real y) {
  const int missed = sk_abs(estimate->mean - y) > sk_interval * estimate->deviation;
  sk_real squares[sk_EXPERTS];
  blend->samples += 1;
  blend->widening = sk_clamp(blend->widening * (missed ? sk_after_miss : sk_after_hit),
                             sk_least_widening, sk_most_widening);
  for (int i = 0; i < sk_EXPERTS; ++i) {
    const sk_real error = estimate->experts[i] - y;
    squares[i] = error * error;
  }
  /* An error that is a surprise counts for no more than the second worst. */
  const sk_real second = sk_clamp(squares[sk_LAST], sk_min(squares[sk_KERNEL], squares[sk_LINEAR]),
                                  sk_max(squares[sk_KERNEL], squares[sk_LINEAR]));
  const sk_real rate =
      sk_max(sk_blend_fading / (blend->samples + (sk_blend_fading - 1)), sk_blend_rate);
  for (int i = 0; i < sk_EXPERTS; ++i) {
    const sk_real loss = blend->losses[i], most = sk_max(sk_surprise * sk_surprise * loss, second);
    blend->losses[i] += rate * (sk_min(squares[i], most) - loss);
  }
}
