"""The errors of forecasts from rolling origins, as the summaries give them."""

from typing import Any

from speedkaf._errors import plural
from speedkaf._forecast.display import Rows, figure
from speedkaf._forecast.rolling import Forecasts
from speedkaf._forecast.scores import Scores, naive_name, verdict


def rolling_scores(made: Forecasts) -> dict[str, Any]:
    """Those of a single column, for the JSON summary."""
    by_step, overall = Scores.by_step(made).part(..., 0), Scores.overall(made).part(0)
    return {
        "horizon": made.actual.shape[1],
        "origins": len(made.origins),
        "season": made.seasons[0],
        **{name: values.tolist() for name, values in by_step._asdict().items()},
        "overall": {name: value.item() for name, value in overall._asdict().items()},
    }


def horizon_rows(scores: dict[str, Any] | None) -> Rows:
    """The table that leads the summary of `forecast`."""
    if not scores or scores["horizon"] == 1:
        return []
    horizon, overall = scores["horizon"], scores["overall"]
    ours, naive = ((scores[key][-1], overall[key]) for key in ("rmse", "naive_rmse"))
    return [
        ("RMSE", f"{horizon:,} steps ahead", f"over steps 1-{horizon}"),
        ("speedkaf", *map(figure, ours)),
        (naive_name(scores["season"]), *map(figure, naive)),
        ("so the error is", *map(verdict, ours, naive)),
    ]


def horizon_facts(scores: dict[str, Any] | None, horizon: int) -> Rows:
    if horizon < 2:
        return []
    label = f"{horizon:,} steps ahead"
    if not scores:
        return [(label, "not scored: too few samples follow the warm-up, so the error is unknown")]
    forecasts, coverage = plural(scores["origins"], "past forecast"), scores["overall"]["coverage"]
    return [(label, f"scored on {forecasts}, whose 95% intervals held {coverage:.1%}")]
