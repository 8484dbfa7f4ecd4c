"""The three kinds of claim, and when each holds: with two standard errors to spare."""

from dataclasses import dataclass

from speedkaf._arrays import Floats

from .curves import Results, standard_error

MARGIN = 2  # standard errors
MATCH = 0.02  # the largest relative difference that counts as a match


@dataclass(frozen=True)
class Finding:
    claim: str
    verdict: str
    trials: int
    value: float
    error: float  # the standard error of `change` if there is a rival, or else of `value`
    rival: str = ""
    rival_value: float = float("nan")
    change: float = float("nan")  # value/rival_value − 1


def paired_change(ours: Floats, theirs: Floats) -> tuple[float, float]:
    """mean(ours)/mean(theirs) − 1 on shared trials, and its standard error by the delta method."""
    shared = min(len(ours), len(theirs))
    ours, theirs = ours[:shared], theirs[:shared]
    ratio = ours.mean() / theirs.mean()
    return float(ratio - 1), float(standard_error(ours - ratio * theirs) / theirs.mean())


@dataclass(frozen=True)
class Below:
    """The method's mean is under `limit`."""

    text: str
    group: str
    method: str
    limit: float
    x: int | None = None

    def judge(self, results: Results) -> Finding:
        values = results[self.group, self.method].at(self.x)
        mean, error = float(values.mean()), float(standard_error(values))
        return Finding(self.text, _verdict(mean - self.limit, error), len(values), mean, error)


@dataclass(frozen=True)
class Beats:
    """The method's mean error is under that of every rival. The hardest one is reported."""

    text: str
    group: str
    method: str
    rivals: tuple[str, ...]
    x: int | None = None

    def judge(self, results: Results) -> Finding:
        ours = results[self.group, self.method].at(self.x)
        findings = []
        for rival in self.rivals:
            series = results[self.group, rival]
            theirs = series.at(self.x if len(series.x) > 1 else None)
            change, error = paired_change(ours, theirs)
            verdict = _verdict(self._excess(change), error)
            mean, rival_mean = float(ours.mean()), float(theirs.mean())
            findings.append(
                Finding(self.text, verdict, len(ours), mean, error, rival, rival_mean, change)
            )
        return max(findings, key=lambda f: (_VERDICTS.index(f.verdict), self._excess(f.change)))

    def _excess(self, change: float) -> float:
        return change


class Matches(Beats):
    """The method's mean error is within `MATCH` of every rival's, on either side."""

    def _excess(self, change: float) -> float:
        return abs(change) - MATCH


_VERDICTS = ("holds", "fails (too close to call)", "fails")


def _verdict(excess: float, error: float) -> str:
    holds, close, fails = _VERDICTS
    if excess < -MARGIN * error:
        return holds
    return close if excess <= MARGIN * error else fails
