/* What the two predictors share. A sample is its outputs and then its inputs, and each channel is
 * standardised as (value - mean) / unit. */
GIVEN(int, sk_outputs);
GIVEN(int, sk_inputs);
GIVEN(int, sk_channels);
GIVEN(int, sk_length);  /* of the ring of recent samples */
GIVEN(int, sk_entries); /* of a row of lagged values */
GIVEN(real, sk_largest);
GIVEN(real, sk_margin); /* how far a prediction may leave the values seen, in their range */
FLAG(sk_learns);
FLAG(sk_has_inputs);
TABLE(real, sk_means);
TABLE(real, sk_units);
TABLE(real, sk_bounds); /* the least and the greatest of each output */
TABLE(int, sk_entry_channels);
TABLE(int, sk_entry_lags);
TABLE(real, sk_spreads); /* of each output: its deviation at 1, 2, 3, 4, 6, 8, 12, ... steps */
GIVEN(int, sk_spread_count);
TABLE(real, sk_first_errors); /* the typical errors that those go with */

FUNCTION int sk_slot(int now, int lag) {
  return (now >= lag ? now - lag : now - lag + sk_length) * sk_channels;
}

/* Where entry j of a row is in the ring. */
FUNCTION int sk_place(int now, int j) {
  return sk_slot(now, sk_int_at(sk_entry_lags + j)) + sk_int_at(sk_entry_channels + j);
}

/* Standardises values[i], and returns 0 if it is missing. So is one whose square could overflow. */
FUNCTION int sk_read(const sample* values, int i, int channel, real* value) {
  if (!values) return 0;
  *value = ((real)values[i] - sk_at(sk_means + channel)) / sk_at(sk_units + channel);
  return sk_finite(*value) && fabs(*value) <= sk_largest;
}

FUNCTION real sk_restored(int output, real value) {
  return sk_at(sk_means + output) + sk_at(sk_units + output) * value;
}

/* Returns the place in 1, 2, 3, 4, 6, 8, 12, ... of the last of `count` entries that is at most
 * `step`. *part is how far the step is towards the next, and 0 beyond the last. */
FUNCTION int sk_rung(int32_t step, int count, real* part) {
  int32_t below = 1, above = 2;
  int i = 0;
  for (; i + 1 < count && above <= step; ++i) {
    const int32_t next = i == 0 ? 3 : 2 * below;
    below = above;
    above = next;
  }
  *part = i + 1 < count ? (real)(step - below) / (real)(above - below) : 0;
  return i;
}

FUNCTION real sk_between(const real* entry, int stride, real part) {
  const real low = sk_at(entry);
  return part > 0 ? low + part * (sk_at(entry + stride) - low) : low;
}

/* The deviation of a forecast as Python last measured it, widened if the errors have grown since.
 * That stops at the spread of two unrelated values. */
FUNCTION real sk_spread(int output, int32_t step, real typical_error) {
  real part;
  const int i = sk_rung(step, sk_spread_count, &part);
  const real spread = sk_between(sk_spreads + output * sk_spread_count + i, 1, part);
  const real grown = spread * typical_error / sk_at(sk_first_errors + output);
  return sk_max(spread, sk_min(grown, (real)1.4142135623730951));
}
