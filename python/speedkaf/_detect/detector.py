"""Raises alarms when a series misbehaves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from speedkaf import _arrays, _core
from speedkaf._detect import detection
from speedkaf._detect.detection import Detection
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._forecast.frames import Argument
from speedkaf._forecast.inputs import read_inputs
from speedkaf._models.kernels import KernelFunction
from speedkaf._models.saving import Notes


class Detector(Forecaster):
    """A `Forecaster` that raises alarms: `step` and `run` return the pair `(score, alarm)`.

    Control charts (Roberts, 1959) watch the errors of its predictions and the values, and give each
    sample a score. An event begins, with one alarm, when that passes the `threshold`. The result's
    `test` says why:

        stuck   the sensor has stood still for far longer than it ever has
        range   a value is beyond all earlier ones
        spike   one sample is far from its prediction
        drift   the predictions have lately been too high, or too low
        noise   the errors have lately been much larger, or smaller, than usual
        level   the values have lately been much higher, or lower, than usual
        swing   they have lately varied much more, or less; only with learn=False

    A change that lasts becomes the new normal. A sample of several columns gets one verdict. The
    charts add O(1) to a step for each column.

    Args:
        false_alarm_rate: the alarms per sample on a healthy series with Gaussian noise, up to 0.01.
            A lower rate misses more faults. Real sensors have heavier tails, and so more alarms.
        learn: if False, it learns only in `fit`, so the score of a lasting fault stays high.
        warmup: the samples before the first score.
        settings: any others of a `Forecaster`.

    >>> y = np.sin(np.arange(1000) / 4) + 0.02 * np.random.default_rng(0).normal(size=1000)
    >>> y[800] += 0.5
    >>> [(event.start, event.test) for event in Detector().run(y).events]
    [(800, 'spike')]
    """

    def __init__(
        self,
        *,
        false_alarm_rate: float = 1e-4,
        learn: bool = True,
        warmup: int = _core.DETECTOR_WARMUP,
        **settings: Any,
    ) -> None:
        super().__init__(warmup=warmup, **settings)
        self._learn = _arrays.flag("learn", learn)
        self.false_alarm_rate = false_alarm_rate

    def step(self, y: Any, u: Any = None) -> Detection:  # type: ignore[override]
        """Score this sample, then learn from it."""
        with self._lock:
            super().step(y, u)
            return self._latest()

    def run(self, y: Any, u: Any = None) -> Detection:  # type: ignore[override]
        """`step` over all rows. Each part of the result has a value for each, and y's index."""
        with self._lock:
            given = Argument.of("y", y, self._signals.names)
            recording, _, verdicts = self._take_rows(given, read_inputs(u))
            return detection.of_rows(verdicts, self._signals, given, recording)

    def fit(self, y: Any, u: Any = None, *, progress: bool = True) -> Detector:
        """Start afresh on a healthy recording, or on a list of them.

        It trains on the first two thirds, and takes the usual errors from the rest.
        """
        super().fit(y, u, progress=progress)
        return self

    @property
    def false_alarm_rate(self) -> float:
        """It may be set at any time, and nothing that was learned is lost."""
        return self._rate

    @false_alarm_rate.setter
    def false_alarm_rate(self, rate: float) -> None:
        rate = _arrays.real("false_alarm_rate", rate)
        _core.alarm_threshold(rate, 1)  # which checks it
        with self._lock:
            if self._model:
                self._model.set_false_alarm_rate(rate)
            self._rate = rate

    @property
    def learn(self) -> bool:
        return self._learn

    @property
    def threshold(self) -> float:
        """The score above which a test fires. It rises a little with the number of columns."""
        return _core.alarm_threshold(self._rate, max(self._signals.real_outputs, 1))

    @classmethod
    def _of(cls, forecaster: Forecaster) -> Detector:
        """It takes over the model, which the `forecaster` must not use again."""
        detector = cls(**forecaster._arguments())
        if forecaster._model:
            detector._equip(forecaster._model)
        detector._flat = forecaster._flat
        detector._adopt(forecaster._model, forecaster._signals, forecaster._dating)
        return detector

    def _latest(self) -> Detection:
        assert self._model
        return detection.of_sample(self._model.latest_verdict(), self._signals)

    def _equip(self, model: _core.Forecaster) -> None:
        model.watch(self._rate, self._learn)

    def _arguments(self) -> dict[str, Any]:
        return {"false_alarm_rate": self._rate, "learn": self._learn, **super()._arguments()}

    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        Detector.__init__(self, **notes["arguments"])
        self._read_model(archive, notes)
        if self._model and self._model.watching() != (self._rate, self._learn):
            raise ValueError("the saved model is corrupt: its alarms do not match their settings")
