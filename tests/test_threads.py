import pickle
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
from cases import MODELS, assert_close, assert_same, fitted, growing, pickled, steps, stream

import speedkaf as sk
from speedkaf import RLS, Eigenmap, Filter, Gaussian

X, Y = stream(240)


@pytest.fixture(autouse=True)
def restore_settings():
    threads, interval = sk.get_threads(), sys.getswitchinterval()
    yield
    sk.set_threads(threads)
    sys.setswitchinterval(interval)


def together(*jobs):
    sys.setswitchinterval(1e-5)
    barrier = threading.Barrier(len(jobs))

    def start(job):
        barrier.wait()
        return job()

    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(start, jobs))


def test_no_result_depends_on_the_number_of_threads():
    rows, y = stream(6000, 3)

    def results(count):
        sk.set_threads(count)
        assert sk.get_threads() == count
        exact = Eigenmap(Gaussian(1), 20).fit(rows[:800])
        landmarks = Eigenmap(Gaussian(1), 20, max_centers=60).fit(rows)
        model = Filter(exact, sk.Tracker(0.01))
        model.run(rows[:200], y[:200])
        arrays = exact.transform(rows), landmarks.transform(rows), model.predict(rows)
        return np.column_stack([*arrays, *model.predict(rows, return_std=True)])

    assert_same(results(3), results(1))


@pytest.mark.parametrize("count", [0, -1, 10**6, 1.5, None])
def test_a_bad_number_of_threads(count):
    before = sk.get_threads()
    with pytest.raises((ValueError, TypeError), match=r"threads|count"):
        sk.set_threads(count)
    assert sk.get_threads() == before


@pytest.mark.parametrize(
    "make",
    [
        lambda: Filter(sk.Taylor(2, 3), RLS()),
        lambda: Filter(fitted(), RLS()),
        lambda: Filter(fitted(reference.gaussian), RLS()),
        lambda: growing(RLS(), 300, kernel=Gaussian(0.3), novelty=0),
        lambda: sk.KRLS(Gaussian(1)),
    ],
    ids=["unfitted", "frozen", "python", "growing", "krls"],
)
def test_threads_that_share_a_model_lose_no_row(make):
    """Ridge regression does not depend on the order of its rows."""
    shared, alone = make(), make()
    alone.run(X, Y)
    *_, seen = together(
        lambda: steps(shared, X[:60], Y[:60]),
        lambda: steps(shared, X[60:120].tolist(), Y[60:120]),
        lambda: [shared.run(X[i : i + 6], Y[i : i + 6]) for i in range(120, 240, 6)],
        lambda: [(shared.predict(X), pickled(shared).predict(X)) for _ in range(10)],
    )
    assert np.isfinite(seen).all()
    assert_close(shared.predict(X), alone.predict(X), 1e-7)


@pytest.mark.parametrize("name", ["grow-budget", "grow-rank", "grow-python", "fourier", "qklms"])
def test_reset_and_save_race_with_learning(name):
    model = MODELS[name]()
    together(
        lambda: steps(model, X, Y),
        lambda: [model.run(X[:20], Y[:20]) for _ in range(10)],
        lambda: [(model.reset(), model.weights) for _ in range(20)],
        lambda: [pickled(model).step(X[0], 1.0) for _ in range(20)],
    )
    model.reset()
    assert_same(model.run(X, Y), MODELS[name]().run(X, Y))


def test_threads_that_share_a_map():
    features = fitted()
    together(
        lambda: list(map(features.add, X[:20])),
        lambda: list(map(features.add, X[20:40])),
        lambda: [features.remove(0) for _ in range(10)],
        lambda: [features.transform(X) for _ in range(30)],
    )
    assert len(features.centers) == 70
    assert_close(
        features.transform(X), Eigenmap(Gaussian(1), 12).fit(features.centers).transform(X), 1e-9
    )


def long_work(name):
    """An object and a call on it that takes seconds or more, unless it is interrupted."""
    rows, y = stream(400_000)
    if name == "fit":
        features = fitted(Gaussian(0.1), 2500)
        return features, lambda: features.fit(rows[:2500])
    if name == "train":
        model = Eigenmap(Gaussian(0.5), 500).fit(X)
        return model, lambda: model.fit(rows, y)
    if name == "landmarks":
        features = fitted(Gaussian(0.1), max_centers=1000)
        return features, lambda: features.fit(rows)
    if name == "predict":
        model = Filter(sk.RandomFourier(1, 600, seed=0), RLS())
        model.step(rows[0], y[0])
        return model, lambda: model.predict(rows, return_std=True)
    if name == "run_many":
        # The first stream has ended by the time of the signal, and the last has not begun.
        models = [Filter(sk.RandomFourier(1, 600, seed=0), RLS()) for _ in range(4)]
        models.insert(1, sk.Forecaster(2, warmup=1000))
        firsts, seconds = [X[:2], Y, rows, rows, rows], [Y[:2], None, y, y, y]
        sk.set_threads(2)
        return models, lambda: sk.run_many(models, firsts, seconds)
    model = {
        "run": lambda: Filter(sk.RandomFourier(1, 600, seed=0), RLS()),
        "grow": lambda: growing(RLS(), novelty=0),
        "klms": MODELS["klms"],
        "krls": MODELS["krls"],
    }[name]()
    model.run(X[:20], Y[:20])
    size = {"grow": 800, "krls": 4000}.get(name, len(rows))
    return model, lambda: model.run(rows[:size], y[:size])


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
@pytest.mark.parametrize(
    "name", ["run", "grow", "klms", "krls", "fit", "train", "landmarks", "predict", "run_many"]
)
def test_long_calls_answer_ctrl_c_and_change_nothing(name):
    model, work = long_work(name)
    before, signals = pickle.dumps(model), []

    def interrupt(number, frame):
        # Pending signals merge, so only several show that the call looks while it works.
        signals.append(number)
        if len(signals) == 3:
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.03, 0.03)
    try:
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("method", ["run", "fit", "transform", "predict"])
def test_long_calls_release_the_gil(method):
    rows, y = stream(40_000)
    features = Eigenmap(Gaussian(1), 10, max_centers=50).fit(X)
    model = Filter(features, RLS())
    call = {
        "run": lambda: model.run(rows, y),
        "fit": lambda: features.fit(rows),
        "transform": lambda: features.transform(rows),
        "predict": lambda: model.predict(rows),
    }[method]
    ticks, done = [], threading.Event()

    def tick():
        while not done.is_set():
            ticks.append(None)
            time.sleep(1e-4)

    # With no forced switches, the other thread runs only while this one has let the GIL go.
    sys.setswitchinterval(1000)
    ticker = threading.Thread(target=tick)
    ticker.start()
    ticks.clear()
    for _ in range(200):
        if not ticks:
            call()
    count = len(ticks)
    done.set()
    ticker.join()
    assert count > 0
