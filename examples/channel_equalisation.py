"""Recover bits from a channel with echo and a distorting amplifier, where a linear filter fails."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from speedkaf import RLS, Eigenmap, Filter, Gaussian, Identity

TAPS, DELAY, TRAINING = 4, 1, 1000

random = np.random.default_rng(0)
bits = random.choice([-1.0, 1.0], 20_000)
echoed = np.convolve(bits, [1.0, 0.5])[: len(bits)]
received = echoed - 0.8 * echoed**2 + 0.15 * random.standard_normal(len(bits))

# Each window of received samples is to give the bit sent DELAY samples before its end.
windows = sliding_window_view(received, TAPS)
sent = bits[TAPS - 1 - DELAY : len(bits) - DELAY]
with_bias = np.column_stack([windows, np.ones(len(windows))])

features = Eigenmap(Gaussian(1.0), n_components=60, max_centers=100).fit(windows[:TRAINING])
for name, equaliser, X in [
    ("kernel", Filter(features, RLS()), windows),
    ("linear", Filter(Identity(), RLS()), with_bias),
]:
    equaliser.run(X[:TRAINING], sent[:TRAINING])  # a preamble that the receiver knows
    decided = np.sign(equaliser.predict(X[TRAINING:]))
    print(f"Bit errors of the {name} equaliser: {100 * np.mean(decided != sent[TRAINING:]):.2f} %")
