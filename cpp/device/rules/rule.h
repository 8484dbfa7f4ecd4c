/* A learning rule: its settings, its state, and a row as it sees that.
 *
 * Real features have one *part*, and complex ones have two; see sk_split. The weights have a column
 * of `size` values for each output, and each column gives one value for each part. */
typedef struct sk_rule {
  int size, columns, parts;
  /* If it `learns`, one of the other flags names the rule, or else `slots` is positive. */
  uint8_t learns, is_lms, is_nlms, is_diagonal, is_kalman;
  int slots; /* of affine projection: its order times the parts */
  /* LMS, NLMS and affine projection. The last two regularise themselves if epsilon is 0. */
  sk_real rate, epsilon;
  sk_real least_ridge; /* a smaller share of a power would be lost to round-off */
  sk_real least_power; /* a row with less counts as all zeros */
  sk_real recent_rate; /* of the recent levels */
  /* The rules with a variance. After the Kalman update of a step, they age:
   * w <- (1 - shrink) w and P <- (1 + growth) P + ridge I. */
  sk_real noise, shrink, growth, ridge;
  sk_real forgotten; /* 1 - forgetting */
  uint8_t factored;  /* see covariance.h */
  /* An RLS that forgets, and so could wind up. Its patience is its memory in rows, or else 0. */
  int32_t patience;
  sk_real prior, idle_trace;
  /* The gate, in units of the mean absolute error. Each limit is 0 if it is not in use. */
  sk_real skip_below, clip_above;
  int gate_width; /* the values in one error: 2 if it is complex, and 0 without a gate */
} sk_rule;

/* Running means of |phi|^2 and |y|^2. The usual ones all but stand still in a silence. */
typedef struct sk_levels {
  sk_real power, target; /* the usual ones */
  sk_real rows;          /* counted up to the memory */
  sk_real recent_power, recent_target;
  sk_real agreement; /* in a pause: the mean sign of the target times the prediction */
  /* Only NLMS and affine projection use these. */
  sk_real recent_error, usual_error;
  sk_real known_power; /* at which the weights were learned */
} sk_levels;

/* Of NLMS or affine projection with an epsilon. */
typedef struct sk_input_power {
  sk_real usual, recent_error;
  sk_real rise; /* the largest share by which the usual power may grow in a step */
} sk_input_power;

/* Of a rule with a variance. */
typedef struct sk_errors {
  sk_real samples, mean_weight, last_variance, usual_deviation;
} sk_errors;

typedef struct sk_windup {
  sk_real inflation; /* of P, since it was last checked */
  int32_t repeats;   /* of the last features */
} sk_windup;

/* The gate of one output. All of them count the same samples. */
typedef struct sk_gate {
  sk_real scale;    /* the mean absolute error */
  sk_real widening; /* of the limit for an outlier */
  sk_real samples, mean_weight;
} sk_gate;

/* Of a row that affine projection keeps. */
typedef struct sk_slot {
  sk_real weight;
  int is_next; /* whether the next row will replace it */
} sk_slot;

/* What a rule does not use is null. */
typedef struct sk_rule_state {
  sk_real* weights;
  sk_real* covariance; /* P, or its diagonal; of affine projection, R'R */
  /* Of RLS, the last features. Of affine projection, each slot's features and then its targets. */
  sk_real* rows;
  sk_real* error_scales; /* for each column, a running mean of error^2 / variance */
  sk_errors* errors;
  sk_levels* levels; /* for each column; RLS has one set for all */
  sk_input_power* input_power;
  sk_windup* windup;
  sk_slot* slots;
  sk_gate* gates;
  sk_real* work;
} sk_rule_state;

typedef struct sk_observation {
  const sk_real* phi;   /* one part after the other */
  const sk_real* error; /* for each column, that of each part */
  sk_real* made;        /* the prediction, which a rule may withdraw */
  sk_real weight;
  sk_real excess;  /* the error over the size at which it is clipped, and at least 1 */
  sk_real outside; /* the part of k(x, x) that the features leave out */
} sk_observation;

/* The rate of a running mean, for a sample of this weight. */
static inline sk_real sk_weighted_rate(sk_real* mean_weight, sk_real rate, sk_real weight) {
  *mean_weight = rate < 1 ? *mean_weight + rate * (weight - *mean_weight) : weight;
  return rate * (weight / *mean_weight);
}
