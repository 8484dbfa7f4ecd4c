"""Small dynamical systems with known answers."""

import numpy as np


def smooth_noise(rows, seed, width=3):
    noise = np.random.default_rng(seed).standard_normal(rows + 4 * width)
    smooth = np.convolve(noise, np.hanning(2 * width + 1), "same")[4 * width :]
    return smooth / smooth.std()


def spring(rows, seed, noise=0.05, gain=1.0):
    """(y, u) of a resonance that stiffens. The noise is on the sensor, so it misleads the lags."""
    u, x = smooth_noise(rows, seed, 2), np.zeros(rows)
    for t in range(2, rows):
        x[t] = (
            1.6 * x[t - 1] - 0.8 * x[t - 2] - 0.2 * np.tanh(x[t - 1]) ** 3 + 0.3 * gain * u[t - 1]
        )
    return x + noise * np.random.default_rng(seed + 100).standard_normal(rows), u


def motor(rows, seed):
    """(y, u) of a position, behind friction. It integrates, and has no noise."""
    u, speed = smooth_noise(rows, seed, 10), np.zeros(rows)
    for t in range(1, rows):
        speed[t] = 0.95 * speed[t - 1] + 0.05 * (u[t - 1] - 0.4 * np.tanh(5 * speed[t - 1]))
    return np.cumsum(speed), u


def amplifier(rows, seed, leak=0.0):
    """(y, u), complex: it compresses and turns large signals. `leak` is an I/Q imbalance."""
    u = 0.4 * (smooth_noise(rows, seed, 2) + 1j * smooth_noise(rows, seed + 50, 2))
    v = np.convolve(u + leak * u.conj(), [1, 0.2j])[:rows]
    y = v / (1 + np.abs(v) ** 2) ** 0.5 * np.exp(0.4j * np.abs(v) ** 2)
    return y + 0.002 * np.random.default_rng(seed).standard_normal(2 * rows).view(complex), u


def henon(rows):
    """Two columns. The second is a copy of the first, one step late."""
    x = np.full((rows + 100, 2), 0.1)
    for t in range(1, len(x)):
        x[t] = 1 - 1.4 * x[t - 1, 0] ** 2 + x[t - 1, 1], 0.3 * x[t - 1, 0]
    return x[100:]


def chen(rows):
    """Three columns of Chen's attractor. A Lyapunov time is 39 rows."""

    def slope(s):
        x, y, z = s
        return np.array([35 * (y - x), 28 * y - x * (7 + z), x * y - 3 * z]) * 0.0125

    return _flow(slope, [-2, 0.3, 1.1], rows)


def jerk(rows):
    """One column of Sprott's x‴ = −0.6x″ − x′ + |x| − 1. A Lyapunov time is about 110 rows.

    It is measured with a little noise.
    """

    def slope(s):
        return np.array([s[1], s[2], -0.6 * s[2] - s[1] + abs(s[0]) - 1]) * 0.25

    return _flow(slope, [0.1, 0.0, 0.0], rows)[:, 0] + np.random.default_rng(0).normal(
        0, 0.005, rows
    )


def _flow(slope, start, rows):
    states = [np.array(start)]
    for _ in range(rows + 499):  # Runge–Kutta
        s = states[-1]
        a = slope(s)
        b = slope(s + a / 2)
        c = slope(s + b / 2)
        states.append(s + (a + 2 * b + 2 * c + slope(s + c)) / 6)
    return np.array(states[500:])


def leader_and_follower(rows, seed):
    """White noise, and what follows it two steps later."""
    leader, noise = np.random.default_rng(seed).standard_normal((2, rows))
    return np.column_stack([leader, np.tanh(np.roll(leader, 2)) + 0.05 * noise])


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))
