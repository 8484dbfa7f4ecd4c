"""Model-predictive control of a tank, whose model is learned while the loop runs."""

import numpy as np

from speedkaf import Eigenmap, Filter, Gaussian, Tracker

HORIZON = 8  # steps that the controller plans ahead
SMOOTHNESS = 0.3  # what a move of the valve costs, beside an error of the level

random = np.random.default_rng(0)


def tank(level: float, valve: float, drain: float) -> float:
    """The next level. The valve lets little in until it is half open."""
    return max(level + 0.2 * valve**2 - drain * np.sqrt(level) + 0.001 * random.normal(), 0.0)


def improved(
    model: Filter, level: float, valve: float, plan: np.ndarray, goal: float
) -> np.ndarray:
    """One Gauss–Newton step on the planned openings of the valve."""
    misses, slopes, slope = np.empty(HORIZON), np.empty((HORIZON, HORIZON)), np.zeros(HORIZON)
    for k, opening in enumerate(plan):
        by_level, by_valve = model.jacobian([level, opening])
        level += model.predict([level, opening])
        slope = (1 + by_level) * slope  # of this step's level, in each opening
        slope[k] = by_valve
        misses[k], slopes[k] = level - goal, slope
    moves = np.eye(HORIZON) - np.eye(HORIZON, k=-1)
    residuals = np.r_[misses, SMOOTHNESS * np.diff(plan, prepend=valve)]
    change = np.linalg.lstsq(np.vstack([slopes, SMOOTHNESS * moves]), residuals, rcond=None)[0]
    return np.clip(plan - change, 0.1, 1)


# A short experiment with random openings places the centres. The model predicts the level's change.
openings, levels = np.repeat(random.uniform(0, 1, 40), 5), [0.5]
for opening in openings:
    levels.append(tank(levels[-1], opening, drain=0.1))
X, changes = np.column_stack([levels[:-1], openings]), np.diff(levels)
features = Eigenmap(Gaussian(1.0), 12).fit(X, changes)


def control(learns: bool) -> float:
    """The RMS error of the settled level, after the drain has clogged."""
    model = Filter(features, Tracker(noise=1e-4, forgetting=0.999))
    model.run(X, changes)
    level, valve, plan, errors = 0.5, 0.5, np.full(HORIZON, 0.5), []
    for t in range(600):
        goal = (0.4, 0.9, 0.6)[t // 50 % 3]
        plan = improved(model, level, valve, np.r_[plan[1:], plan[-1]], goal)
        valve = plan[0]
        after = tank(level, valve, drain=0.1 if t < 150 else 0.06)
        if learns:
            model.step([level, valve], after - level)
        level = after
        if t >= 300 and t % 50 >= 30:
            errors.append(level - goal)
    return float(np.sqrt(np.mean(np.square(errors))))


print(f"Error of the level with a fixed model: {control(learns=False):.4f}")
print(f"Error with one that goes on learning: {control(learns=True):.4f}")
