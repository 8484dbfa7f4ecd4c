/* What the two predictors share. A sample is its outputs and then its inputs, and each of these
 * channels has a guard, which standardises it. */
GIVEN(int, sk_outputs);
GIVEN(int, sk_inputs);
GIVEN(int, sk_channels);
GIVEN(int, sk_length);  /* of the ring of recent samples */
GIVEN(int, sk_entries); /* of a row of lagged values */
GIVEN(real, sk_margin); /* how far a prediction may leave the values seen, in their range */
FLAG(sk_learns);
FLAG(sk_is_frozen); /* nor does anything else adapt, as in a Detector that has stopped learning */
FLAG(sk_has_inputs);
TABLE(real, sk_bounds); /* the least and the greatest of each output */
TABLE(int, sk_entry_channels);
TABLE(int, sk_entry_lags);
TABLE(real, sk_spreads); /* of each output: its deviation at 1, 2, 3, 4, 6, 8, 12, ... steps */
GIVEN(int, sk_spread_count);
TABLE(real, sk_first_errors);   /* the typical errors that those go with */
GIVEN(int32_t, sk_longest_gap); /* the count of a gap stops here */

SHORT int sk_slot(int now, int lag) {
  return (now >= lag ? now - lag : now - lag + sk_length) * sk_channels;
}

/* Where entry j of a row is in the ring. */
FUNCTION int sk_place(int now, int j) {
  return sk_slot(now, sk_int_at(sk_entry_lags + j)) + sk_int_at(sk_entry_channels + j);
}

/* Writes the input `channel` of u into the ring at `now`, and returns whether it is believed. If
 * not, it keeps its last value. `live` is the guards again, or null in a forecast, which leaves
 * them be. */
FUNCTION int sk_set_input(const sk_guard* guards, sk_guard* live, real* ring, int now,
                          const sample* u, int channel) {
  const sk_guard* guard = guards + channel;
  const real last = ring[sk_slot(now, 1) + channel], reading = u ? u[channel - sk_outputs] : 0;
  int believed = u && sk_is_known(reading);
  if (believed && live) believed = sk_inspect_input(live + channel, reading, last);
  ring[now * sk_channels + channel] = believed ? sk_future_input(guard, reading, last) : last;
  return believed;
}

/* Lets each pair of an input and an output confirm each other. */
FUNCTION void sk_confirm_all(sk_guard* guards) {
  for (int i = sk_outputs; i < sk_channels; ++i) {
    for (int j = 0; j < sk_outputs; ++j) sk_confirm(guards + i, guards + j);
  }
}

/* Whether y[output] was given, and is more than the standardised `prediction` fed back. */
SHORT int sk_is_news(const sk_guard* guard, const sample* y, int output, real prediction) {
  return y && sk_is_known(y[output]) &&
         !sk_is_echo(guard, y[output], (sample)sk_restored(guard, prediction));
}

/* Brings a value within the guard's range, widened on each side by so many times its width. */
FUNCTION real sk_hold(const sk_guard* guard, real value, real ranges) {
  const real room = ranges * (guard->high - guard->low);
  return sk_clamp(value, guard->low - room, guard->high + room);
}

/* How many samples a forecast has to cross before its first step, after a `gap`. While the guard
 * follows a disturbance, a forecast starts from the latest sample. */
FUNCTION int32_t sk_unseen(const sk_guard* guard, int32_t gap) {
  return sk_is_following(guard) ? 0 : gap;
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
