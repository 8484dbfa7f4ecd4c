"""A figure for each experiment. Lines are means, and bands hold the middle half of the trials."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from speedkaf._replacing import replacing

from .curves import Results, Series
from .verdicts import MARGIN, paired_change

# A method has one colour everywhere, and the variant in brackets after its name sets the dashes.
_COLORS = {
    "SPEED": "#0072b2",
    "sparse SPEED": "#d55e00",
    "siSPEED": "#009e73",
    "frozen seed": "#882255",
    "linear": "#999999",
    "RFF1": "#e69f00",
    "RFF2": "#999933",
    "Taylor": "#cc79a7",
    "quadrature": "#56b4e9",
    "QKLMS": "#8c564b",
    "sparse KRLS": "#8c564b",
    "KLMS": "#000000",
    "KRLS": "#000000",
    "NLMS": "#999999",
    "RLS": "#332288",
    "forgetting RLS": "#ddaa33",
    "ExRLS": "#44aa99",
    "Tracker": "#cc3311",
}
_DASHES = {"30": ":", "100": "--", "redrawn": "--", "nearest": "--", "zero": ":", "all pairs": "--"}


@dataclass(frozen=True)
class _Layout:
    title: str
    x_label: str
    groups: tuple[str, ...]  # a row of panels each
    y_label: str = "test MSE"
    references: tuple[str, ...] = ()  # for each group, what the final errors are compared with
    log_x: bool = False


_ROWS, _SIZE, _FINAL = "training rows", "eigenfunctions, m", "final test MSE"
_LAYOUTS = {
    "gram": _Layout("Gram matrix of 500 rows", _SIZE, ("error",), "normalised Frobenius error"),
    "angles": _Layout(
        "Distance from the batch subspace, m = 20", "updates", ("distance",), "distance (rad)"
    ),
    "lms": _Layout("Learning curves under LMS", _ROWS, ("LMS",), references=("KLMS",)),
    "dimension": _Layout("Error against the number of features", _SIZE, ("LMS", "RLS"), _FINAL),
    "batch": _Layout(
        "Error against batch size, LMS, m = 50", "rows in the batch", ("LMS",), _FINAL, log_x=True
    ),
    "rls": _Layout("Learning curves under RLS", _ROWS, ("RLS",), references=("sparse KRLS",)),
    "continual": _Layout(
        "Continual learning from a seed of 100 rows, m = 50",
        _ROWS,
        ("LMS", "RLS"),
        references=("sparse SPEED (50)",) * 2,
    ),
    "switching": _Layout("A system that switches", "rows since the switch", ("error",)),
}


def draw(path: Path, name: str, results: Results) -> None:
    layout = _LAYOUTS[name]
    rows, widths = len(layout.groups), [3, 2] if layout.references else [1]
    size = (12 if layout.references else 8.5, 0.6 + 3.9 * rows)
    figure = Figure(figsize=size, dpi=90, layout="constrained")
    figure.suptitle(layout.title, fontweight="bold")
    panels = figure.subplots(rows, len(widths), squeeze=False, width_ratios=widths)
    for row, group in enumerate(layout.groups):
        curves = {method: series for (key, method), series in results.items() if key == group}
        _draw_curves(panels[row, 0], curves, layout)
        if rows > 1:
            panels[row, 0].set_title(group, loc="left")
        if layout.references:
            _draw_changes(panels[row, 1], curves, layout.references[row])
    for axes in panels.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    with replacing(str(path)) as file:
        figure.savefig(file, format="png")


def _style(method: str) -> dict[str, Any]:
    family, _, variant = method.removesuffix(")").partition(" (")
    return {"color": _COLORS[family], "linestyle": _DASHES.get(variant, "-")}


def _draw_curves(axes: Axes, curves: dict[str, Series], layout: _Layout) -> None:
    most = max(len(series.values) for series in curves.values())
    for method, series in curves.items():
        style, mean = _style(method), series.values.mean(axis=0)
        label = method if len(series.values) == most else f"{method}, {len(series.values)} trials"
        if len(series.x) == 1:
            axes.axhline(mean[0], label=label, linewidth=1.1, **style)
            continue
        axes.plot(series.x, mean, label=label, marker="." if len(mean) <= 10 else "", **style)
        low, high = np.quantile(series.values, [0.25, 0.75], axis=0)
        axes.fill_between(series.x, low, high, color=style["color"], alpha=0.12, linewidth=0)
    axes.set(xlabel=layout.x_label, ylabel=layout.y_label, yscale="log")
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    if layout.log_x:
        axes.set_xscale("log")
        axes.set_xticks(max((series.x for series in curves.values()), key=len))
        axes.xaxis.set_major_formatter(plain)
    bottom, top = axes.get_ylim()
    if top < 3 * bottom:
        axes.set_yscale("linear")
    elif top < 300 * bottom:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axes.yaxis.set_major_formatter(plain)
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)


def _draw_changes(axes: Axes, curves: dict[str, Series], reference: str) -> None:
    """Final errors differ by less than the bands are wide, so show them paired as well."""
    methods = [method for method in curves if method not in (reference, "linear")]
    for place, method in enumerate(methods):
        change, error = paired_change(curves[method].at(), curves[reference].at())
        color, reach = _style(method)["color"], 100 * MARGIN * error
        axes.errorbar(100 * change, place, xerr=reach, color=color, marker="o", markersize=4)
        axes.annotate(
            f"{change:+.1%}",
            (100 * change + reach, place),
            xytext=(5, -3),
            textcoords="offset points",
            fontsize=9,
        )
    axes.axvline(0, linewidth=1, **_style(reference))
    left, right = axes.get_xlim()
    axes.set_xlim(left, right + 0.25 * (right - left))
    axes.set_yticks(range(len(methods)), methods, fontsize=9)
    axes.set_ylim(len(methods) - 0.5, -0.5)
    axes.set_xlabel(f"final MSE over {reference}\n(%, ± {MARGIN} standard errors)")
