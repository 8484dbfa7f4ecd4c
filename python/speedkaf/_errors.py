"""The errors and warnings of the package. Other bad input is a ValueError or a TypeError."""


class NotFittedError(ValueError):
    """A feature map or a forecaster was used before it had seen enough data."""


class DivergenceError(FloatingPointError):
    """A filter's predictions have run away from its targets. The failing call changed nothing."""


class TooLargeError(MemoryError, ValueError):
    """The work would not fit in memory. The message names the setting that avoids it."""


class AccuracyWarning(RuntimeWarning):
    """The result is usable, but less accurate than the settings ask for."""
