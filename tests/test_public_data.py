"""Online tasks on public data, against the best figures of kafbox and dlib.

The score is 10·log10(MSE) of the predictions made before each update, without the first 1000. The
settings were picked by looking at that score, as those of the peers were.
"""

import numpy as np
import pytest
from audio import delayed, removed
from cases import windows

from speedkaf import (
    KRLS,
    NLMS,
    RLS,
    DiagonalTracker,
    Eigenmap,
    Filter,
    Gaussian,
    Hammerstein,
    Identity,
    Tracker,
)


def next_value(path, lags):
    series = np.loadtxt(path)
    return windows(series, lags)[:-1], series[1:]


def decibels(model, X, y):
    return 10 * np.log10(np.mean((model.run(X, y) - y)[1000:] ** 2))


def tracker(sigma, centers, residual, noise, forgetting=1.0):
    features = Eigenmap(Gaussian(sigma), centers, residual=residual, max_centers=centers)
    return Filter(features, Tracker(noise, forgetting), grow=True)


def test_santa_fe_laser(data_dir):
    task = next_value(data_dir / "santafe.dat", 10)
    assert decibels(tracker(200, 300, 1e-4, 1e-5), *task) <= 7.3


def test_santa_fe_laser_with_100_centres(data_dir):
    model = tracker(200, 100, 3e-3, 1e-5)
    assert decibels(model, *next_value(data_dir / "santafe.dat", 10)) <= 13
    assert len(model.features.centers) <= 100


def test_mackey_glass(data_dir):
    assert decibels(tracker(0.6, 500, 2e-3, 1e-6), *next_value(data_dir / "mg30.dat", 11)) <= -47


def test_drifting_channel(data_dir):
    sent, received = np.loadtxt(data_dir / "mimotestbed8K.dat", delimiter=",").T
    assert decibels(tracker(3.1, 200, 1e-2, 0.015, 0.997), windows(sent, 4), received) <= -10.37


@pytest.mark.parametrize(
    ("name", "lags", "sigma", "noise"),
    [("santafe.dat", 10, 200, 1e-5), ("mg30.dat", 11, 0.6, 1e-6)],
)
@pytest.mark.parametrize(("grow", "margin"), [(False, 1), (True, 0.5)])
def test_the_diagonal_tracker_keeps_up(data_dir, name, lags, sigma, noise, grow, margin):
    X, y = next_value(data_dir / name, lags)
    features = Eigenmap(Gaussian(sigma), 192, max_centers=192)
    if not grow:
        features.fit(X[:2000])
    full, diagonal = (
        10 * np.log10(np.mean((Filter(features, kind(noise), grow=grow).run(X, y) - y)[2000:] ** 2))
        for kind in (Tracker, DiagonalTracker)
    )
    assert diagonal < full + margin


def test_sparse_krls_gives_kafboxs_figure(data_dir):
    model = KRLS(Gaussian(0.6), threshold=5e-3)
    score = decibels(model, *next_value(data_dir / "mg30.dat", 11))
    assert score == pytest.approx(-45.61, abs=0.005)
    assert len(model.centers) == 306


def arrays(path):
    if not path.exists():
        pytest.skip(f"{path.name} is not among the public data")
    return np.load(path)


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize(
    ("clip", "least"), [("single", 18.5), ("double1", 1.5), ("double2", 2), ("double3", 4)]
)
def test_a_speakerphone(data_dir, clip, least, nonlinear):
    clips = arrays(data_dir / "signals" / "echo.npz")
    x, y = clips[f"{clip}_reference"], clips[f"{clip}_microphone"].astype(float)
    model = Hammerstein(1024) if nonlinear else Filter(Identity(), NLMS(0.5), taps=1024)
    assert removed(y, model.run(x, y), len(y) // 2 * (clip == "single")) > least


def test_a_full_duplex_radio(data_dir):
    radio = arrays(data_dir / "signals" / "fullduplex.npz")
    assert removed(radio["y"], Hammerstein(13).run(radio["x"], radio["y"]), -2000) > 44


def test_a_power_amplifier_with_phase_symmetry(data_dir):
    amplifier = arrays(data_dir / "plants" / "dpa200.npz")
    x, y = amplifier["u_train"][:8000], amplifier["y_train"][:8000]
    features = Eigenmap(Gaussian(5.0), 64, symmetry="phase").fit(delayed(x, 32), y, progress=False)
    model = Filter(features, RLS(delta=1e6), taps=32)
    model.run(x, y)
    assert removed(amplifier["y_test"], model.predict(amplifier["u_test"]), 50) > 34.5
