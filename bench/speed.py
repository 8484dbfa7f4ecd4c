"""Races speedkaf against its peers on one thread. Writes speed.md and three figures."""

import argparse
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

# Before any BLAS is loaded.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", SPEEDKAF_THREADS="1")

import blas_rival
import cancellers
import costs
import frontier
import latency
import plots
import ratios
import santa_fe
import small_filters
from harness import Ratio, markdown

import speedkaf

RACES = {
    "blas": blas_rival.ratios,
    "liquid": small_filters.nlms_against_liquid,
    "speex": cancellers.against_speex,
    "equalize": cancellers.equalize_against_run,
    "array": small_filters.array_against_loop,
    "diagonal": ratios.diagonal_against_lms,
    "predict": ratios.predict_in_cpp,
    "numpy": ratios.lms_against_numpy,
    "padasip": ratios.linear_rls,
    "fit": ratios.batch_fit,
    "addition": ratios.one_addition,
    "threads": ratios.two_threads,
}
PARTS = ("santafe", *RACES, "frontier", "latency", "costs")


def duration(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{scale * seconds:.3g} {unit}"


def ratio_table(rows: Iterable[Ratio]) -> str:
    def cells(row: Ratio) -> list[str]:
        ours = duration(row.ours) + (f" ({row.note})" if row.note else "")
        ratio = row.theirs / row.ours
        return [
            row.work,
            row.against,
            ours,
            duration(row.theirs),
            f"**{ratio:.{1 if ratio >= 2 else 2}f}×**",
        ]

    return markdown(["Work", "Against", "Ours", "Theirs", "Ratio"], map(cells, rows))


def tables(parts: list[str], data: Path | None, output: Path) -> Iterator[str]:
    rows = list(santa_fe.ratios(data)) if data and "santafe" in parts else []
    for name, contest in RACES.items():
        rows += contest() if name in parts else []
    if "frontier" in parts:
        points = frontier.measure()
        rows += frontier.ratios(points)
        plots.frontier(points, output / "speed-frontier.png")
    if rows:
        yield ratio_table(rows)
    if "latency" in parts:
        results = latency.measure()
        plots.latency(results, output / "speed-latency.png")
        times = [*latency.QUANTILES, "final p50", "final p99.9"]
        yield markdown(
            ["Mode", *times, "p99.9 / final p50", "Centres", "Error"],
            (
                [
                    mode,
                    *(duration(r[name]) for name in times),
                    f"{r['p99.9'] / r['final p50']:.1f}×",
                    str(r["centres"]),
                    f"{r['dB']:.1f} dB",
                ]
                for mode, r in results.items()
            ),
        )
    if "costs" in parts:
        sizes = {"n": "centres, n", "m": "features, m", "d": "columns, d"}
        panels = {label: costs.against_size(name) for name, label in sizes.items()}
        plots.costs({**panels, "samples seen": costs.against_length()}, output / "speed-costs.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, help="a folder with santafe.dat; without it, that race is left out"
    )
    parser.add_argument("--output", type=Path, default=Path("results"))
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    text = "\n\n".join(
        [f"Code path: {speedkaf.simd()}", *tables(arguments.only, arguments.data, arguments.output)]
    )
    (arguments.output / "speed.md").write_text(text + "\n", encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
