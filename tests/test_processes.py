"""Starting, forking and ending a process whose threads use the library."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest

PRELUDE = """
import os, signal, sys, threading, time
import numpy as np
import speedkaf as sk

X = np.random.default_rng(0).uniform(-2, 2, (100_000, 2))
y = np.sin(X[:, 0])
GIVEN = dict(lags=4, sigma=1, noise=1e-4, forgetting=1, max_centers=200, retune=False)

def slow_filter():
    return sk.Filter(sk.RandomFourier(1, 600, seed=0), sk.RLS())

def trained(model):
    model.run(X[:20], y[:20])
    return model

def python_kernel(A, B):
    time.sleep(1e-4)
    return np.exp(-np.square(A[:, None] - B[None]).sum(axis=2))

def in_background(call):
    def repeat():
        while True:
            call()
    threading.Thread(target=repeat, daemon=True).start()
    time.sleep(0.2)
"""
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def run(script, prelude=PRELUDE, **environment):
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", prelude + textwrap.dedent(script)],
        capture_output=True,
        text=True,
        timeout=120,
        env={**os.environ, **environment},
        check=False,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def test_threads_make_the_first_step_of_a_process_together():
    """SPEEDKAF_PROCESSES=200 makes it thorough."""
    script = """
        import sys, threading, numpy as np, speedkaf as sk
        sys.setswitchinterval(1e-6)
        barrier, made = threading.Barrier(4), []
        def first_step(model, x):
            barrier.wait()
            model.step(x, 1.0)
            made.append(round(model.predict(x), 6))
        jobs = [(sk.Filter(sk.Identity(), sk.NLMS(0.5)), np.ones(3)) for _ in range(4)]
        threads = [threading.Thread(target=first_step, args=job) for job in jobs]
        [thread.start() for thread in threads]
        [thread.join() for thread in threads]
        print(*made)
    """
    count = int(os.environ.get("SPEEDKAF_PROCESSES", 16))
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(lambda _: run(script, ""), range(count))) == {"0.5 0.5 0.5 0.5"}


LONG_CALLS = {
    "run": "lambda m=slow_filter(): m.run(X, y)",
    "short runs": "lambda m=slow_filter(): m.run(X[:3], y[:3])",
    "predict": "lambda m=trained(slow_filter()): m.predict(X, return_std=True)",
    "weights": "lambda m=trained(slow_filter()): m.weights",
    "fit": "lambda: sk.Eigenmap(sk.Gaussian(0.1), 50, max_centers=500).fit(X)",
    "transform": "lambda m=sk.Taylor(1, 9).fit(X): m.transform(X)",
    "python kernel": "lambda: sk.KLMS(python_kernel, 0.1).run(X[:50], y[:50])",
    "forecast": "lambda m=sk.Forecaster(**GIVEN).fit(y[:300]): m.forecast(500, return_std=True)",
    "search": "lambda: sk.Forecaster().fit(y[:3000])",
    "run_many": "lambda: sk.run_many([slow_filter(), slow_filter()], [X, X], [y, y])",
    "two on one model": "lambda m=slow_filter(): (m.run(X[:50], y[:50]), m.step(X[0], 1.0))",
}


@pytest.mark.parametrize("call", LONG_CALLS.values(), ids=LONG_CALLS)
def test_the_process_ends_well_while_daemon_threads_work(call):
    script = f"""
        class SlowEnding:
            def __del__(self, sleep=time.sleep):
                sleep(0.15)  # long enough for each thread to ask for the GIL

        sys.modules["slow_ending"] = SlowEnding()
        call = {call}
        in_background(call)
        in_background(call)
        print("ended")
    """
    assert run(script) == "ended"


@needs_fork
@pytest.mark.parametrize(
    ("model", "rows"),
    [
        ("trained(slow_filter())", "X, y"),
        ("slow_filter()", "X, y"),
        ("sk.Forecaster(**GIVEN).fit(y[:300])", "np.tile(y, 20), None"),
    ],
    ids=["filter", "first rows", "forecaster"],
)
def test_a_forked_child_is_told_that_a_busy_model_is_lost(model, rows):
    script = f"""
        busy, idle, rows = {model}, trained(slow_filter()), ({rows})
        in_background(lambda: busy.run(*rows))
        if os.fork() == 0:
            signal.alarm(60)
            idle.run(X[:5], y[:5])
            try:
                busy.run(*(None if part is None else part[:5] for part in rows))
            except RuntimeError as error:
                print(error)
            sys.exit()
        sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert "another thread was using this model when the process forked" in run(script)


@needs_fork
def test_waiting_for_a_busy_model_answers_ctrl_c():
    script = """
        model = trained(sk.KLMS(python_kernel, 0.1))
        in_background(lambda: model.run(X, y))
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        try:
            model.predict(X[0])
        except KeyboardInterrupt:
            print("interrupted")
    """
    assert run(script) == "interrupted"


@pytest.mark.parametrize(
    ("environment", "threads"),
    [({"OMP_NUM_THREADS": "1"}, "1"), ({"OMP_NUM_THREADS": "1", "SPEEDKAF_THREADS": "3"}, "3")],
)
def test_the_limit_that_joblib_sets_is_kept(environment, threads):
    assert run("import speedkaf; print(speedkaf.get_threads())", "", **environment) == threads


@needs_fork
def test_save_refuses_a_read_only_file():
    script = """
        import pathlib, tempfile
        model = trained(sk.Filter(sk.Identity(), sk.RLS()))
        if os.geteuid() == 0:  # root may write to anything
            os.seteuid(65534)
        with tempfile.TemporaryDirectory() as folder:
            path = pathlib.Path(folder, "model")
            path.write_text("old")
            path.chmod(0o444)
            try:
                model.save(path)
            except PermissionError as error:
                print(os.path.basename(error.filename), path.read_text(), *os.listdir(folder))
    """
    assert run(script) == "model old model"


needs_proc = pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="counts threads")


@needs_proc
@pytest.mark.parametrize("limit", [1, 3])
def test_the_reviews_of_a_fleet_keep_to_the_limit_and_leave_no_thread(limit):
    script = f"""
        def threads():
            return len(os.listdir("/proc/self/task"))

        sk.set_threads({limit})
        models, before, most = [sk.Forecaster(warmup=200) for _ in range(60)], threads(), 0
        for value in y[:210].tolist():
            made = {{model.step(value) for model in models}}
            most = max(most, threads() - before)
        signal.alarm(60)
        while threads() > before:
            time.sleep(0.01)
        print(most, made == {{sk.Forecaster(warmup=200).run(y[:210])[-1]}})
    """
    assert run(script) == f"{limit} True"


@needs_fork
def test_a_fork_in_mid_review_leaves_both_processes_the_same_results():
    script = """
        y = sk.mackey_glass(520, noise=0.01, seed=0)
        models = [sk.Forecaster() for _ in range(5)]
        for value in y[:352].tolist():
            [model.step(value) for model in models]
        child = os.fork()
        signal.alarm(60)
        made = [[model.step(value) for model in models] for value in y[352:].tolist()]
        assert set(made[-1]) == {sk.Forecaster().run(y)[-1]}
        sys.exit(child and os.waitstatus_to_exitcode(os.wait()[1]))
    """
    run(script)


def test_the_process_ends_well_with_reviews_queued_and_under_way():
    script = """
        models = [sk.Forecaster() for _ in range(50)]
        for value in y[:351].tolist():
            [model.step(value) for model in models]
        print("ended")
    """
    assert run(script) == "ended"
