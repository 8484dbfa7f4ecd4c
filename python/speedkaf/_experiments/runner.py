"""Runs the trials, on threads: the core releases the GIL."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import speedkaf as sk
from speedkaf._console import progress

from . import paper
from .curves import Measured, Results, gather
from .switching import switching
from .trial import Plan, Trial

EXPERIMENTS: dict[str, Callable[[Trial], Measured]] = {
    "gram": paper.gram,
    "angles": paper.angles,
    "lms": paper.lms,
    "dimension": paper.dimension,
    "batch": paper.batch,
    "rls": paper.rls,
    "continual": paper.continual,
    "switching": switching,
}


def run(names: Sequence[str], plan: Plan, jobs: int) -> dict[str, Results]:
    counts = {name: plan.trials * (5 if name == "angles" else 1) for name in names}
    total = max(counts.values())

    def run_trial(index: int) -> dict[str, Measured]:
        trial = Trial(plan, index)
        return {name: EXPERIMENTS[name](trial) for name in names if index < counts[name]}

    trials = []
    threads = sk.get_threads()
    sk.set_threads(1)
    pool = ThreadPoolExecutor(min(jobs, total))
    try:
        with progress("Trials", sum(counts.values())) as advance:
            for measured in pool.map(run_trial, range(total)):
                trials.append(measured)
                advance(len(measured))
    finally:
        pool.shutdown(cancel_futures=True)
        sk.set_threads(threads)
    return {name: gather([trial[name] for trial in trials[: counts[name]]]) for name in names}
