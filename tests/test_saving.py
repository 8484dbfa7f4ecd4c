import os
import pickle
import signal
import struct
import subprocess
import sys
import time
import zlib

import numpy as np
import pytest
import reference
from cases import MODELS, assert_same, every_model, fitted, pickled, state, steps, stream

import speedkaf as sk
from speedkaf import _core

X, Y = stream(150)
X[75:] += np.linspace(0, 3, 75)[:, None]  # keeps the dictionaries changing


def reloaded(model, path):
    model.save(path)
    return sk.load(path, kernel=reference.gaussian if "gaussian" in repr(model) else None)


@every_model
def test_resumes_bit_for_bit_from_any_row(make):
    model, uninterrupted = make(), make()
    for rows in np.split(np.arange(len(X)), [*range(1, 20), *range(20, 150, 7)]):
        model = pickled(model)
        assert_same(steps(model, X[rows], Y[rows]), steps(uninterrupted, X[rows], Y[rows]))
    assert state(model) == state(uninterrupted)


@every_model
def test_every_method_works_after_loading(make, tmp_path):
    model = make()
    model.run(X[:50], Y[:50])
    loaded = reloaded(model, tmp_path / "model")
    assert repr(loaded) == repr(model)
    assert_same(loaded.weights, model.weights)
    assert_same(loaded.predict(X), model.predict(X))
    assert_same(loaded.run(X, Y), model.run(X, Y))
    if isinstance(model, sk.Filter):
        assert loaded.rule == model.rule
        assert_same(loaded.features.transform(X), model.features.transform(X))
    loaded.reset()
    assert_same(loaded.run(X, Y), make().run(X, Y))


def test_resumes_bit_for_bit_in_another_process(tmp_path):
    models = {name: make() for name, make in MODELS.items() if name != "grow-python"}
    for name, model in models.items():
        model.run(X[:40], Y[:40])
        model.save(tmp_path / name)
    np.save(tmp_path / "rest.npy", np.c_[X, Y][40:])
    script = """if True:
        import sys, numpy, speedkaf
        rest = numpy.load(f"{sys.argv[1]}/rest.npy")
        for path in (f"{sys.argv[1]}/{name}" for name in sys.argv[2:]):
            model = speedkaf.load(path)
            numpy.save(path, model.run(rest[:, :2], rest[:, 2]))
            model.save(path)
    """
    subprocess.run([sys.executable, "-c", script, tmp_path, *models], check=True)
    for name, model in models.items():
        assert_same(np.load(tmp_path / f"{name}.npy"), model.run(X[40:], Y[40:]))
        assert (tmp_path / name).read_bytes() == state(model)


@pytest.mark.parametrize(
    "features",
    [
        sk.Eigenmap(sk.Polynomial(3, 0.5) + 2 * sk.Laplacian([1, 2]), 5, novelty=0.1, rank=9),
        sk.Eigenmap(sk.Gaussian(1), 5, residual=0.01, max_centers=9, solver="two-update"),
        sk.RandomFourier([1, 2], 7, variant="phase"),
        sk.Taylor(2, 3),
        sk.Quadrature(1, 8, 10),
        sk.Identity(),
    ],
    ids=lambda features: type(features).__name__,
)
def test_maps_are_saved_fitted_or_not(features, tmp_path):
    unfitted = reloaded(features, tmp_path / "map")
    loaded = reloaded(features.fit(X), tmp_path / "map")
    assert repr(unfitted) == repr(loaded) == repr(features)
    assert_same(loaded.transform(X), features.transform(X))
    assert_same(unfitted.fit(X).transform(X), features.transform(X))


@pytest.mark.parametrize("settings", [{}, {"rank": 14}, {"max_centers": 30}])
def test_a_map_resumes_its_updates_bit_for_bit(settings):
    features, uninterrupted = fitted(**settings), fitted(**settings)
    for i, x in enumerate(X[:30]):
        features = pickled(features)
        for each in (features, uninterrupted):
            each.add(x) if i % 3 else each.remove(i % 7)
    assert_same(features.transform(X), uninterrupted.transform(X))


def test_a_python_kernel_must_be_given_again(tmp_path):
    def linear(A, B):
        return A @ B.T

    model = sk.KLMS(2 * (sk.Gaussian(1) + linear) + reference.gaussian, 0.01)
    model.run(X, Y)
    model.save(tmp_path / "model")
    for too_few in (None, linear):
        with pytest.raises(ValueError, match=r"load\(path, kernel=function\)"):
            sk.load(tmp_path / "model", kernel=too_few)
    with pytest.raises(ValueError, match="gives 3 functions"):
        sk.load(tmp_path / "model", kernel=[linear] * 3)
    loaded = sk.load(tmp_path / "model", kernel=[linear, reference.gaussian])
    assert_same(loaded.predict(X), model.predict(X))


@pytest.fixture
def saved():
    model = MODELS["grow-budget"]()
    model.run(X, Y)
    return state(model)


@pytest.fixture
def load_bytes(tmp_path):
    def load(data):
        (tmp_path / "model").write_bytes(data)
        return sk.load(tmp_path / "model")

    return load


def test_a_truncated_file(saved, load_bytes):
    for length in (*range(40), *range(40, len(saved), 211), len(saved) - 1):
        with pytest.raises(ValueError, match=r"cannot load .*model: .*(truncated|empty)"):
            load_bytes(saved[:length])


def test_a_flipped_bit(saved, load_bytes):
    for place in (*range(40), *range(40, len(saved), 97), len(saved) - 1):
        data = bytearray(saved)
        data[place] ^= 1 << place % 8
        with pytest.raises(ValueError, match="cannot load"):
            load_bytes(data)


def test_a_newer_oversized_or_foreign_file(saved, load_bytes):
    newer = saved[:8] + struct.pack("<I", 99) + saved[12:-4]
    for data, message in [
        (newer + struct.pack("<I", zlib.crc32(newer)), "version 99.*upgrade speedkaf"),
        (saved + b"\0", "oversized"),
        (pickle.dumps(sk.RLS()), "not a saved speedkaf model"),
    ]:
        with pytest.raises(ValueError, match=message):
            load_bytes(data)


def test_every_array_is_checked_behind_a_valid_checksum(saved, load_bytes):
    for name, array in _core.Archive(saved).arrays().items():
        for wrong in (np.full((3, 5), np.nan), np.ones((len(array) + 1, array.shape[1] + 1))):
            archive = _core.Archive(saved)
            archive.set_array(name, wrong)
            # Some sections have no use for the coefficients that their layout includes.
            if np.isnan(wrong).any() or array.size:
                with pytest.raises(ValueError, match=r"corrupt|transition is 2 x 2"):
                    load_bytes(archive.encode())


@pytest.mark.parametrize("notes", ["", "[]", "{}", '{"class": "eval"}', '{"class": "KRLS"}'])
def test_wrong_notes(saved, load_bytes, notes):
    archive = _core.Archive(saved)
    archive.set_text("python", notes)
    with pytest.raises(ValueError, match="cannot load"):
        load_bytes(archive.encode())


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        sk.load(tmp_path / "absent")
    with pytest.raises(FileNotFoundError, match="absent"):
        sk.Identity().save(tmp_path / "absent" / "model")


@pytest.mark.parametrize("name", ["linear-rls", "grow-budget", "grow-span-budget", "grow-rank"])
def test_counts_past_2_to_the_31(name, load_bytes):
    model = MODELS[name]()
    model.run(X[:50], Y[:50])

    def aged(by):
        archive = _core.Archive(state(model))
        for key, array in archive.arrays().items():
            if key.endswith((".samples", ".now", ".last_visits", ".deadlines")):
                archive.set_array(key, array + by)
        old = load_bytes(archive.encode())
        results = old.run(X[50:], Y[50:]), *old.predict(X[50:], return_std=True)
        assert _core.Archive(state(old)).arrays()["model.learner.samples"] == by + len(X)
        return results

    for by in (2**31 - 80, 2**32 - 80, 2**50):
        assert_same(aged(by), aged(10**6))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_killing_a_save_100_times_leaves_the_old_file_or_the_new(tmp_path):
    models = [sk.Filter(sk.RandomFourier(1, size, seed=0), sk.RLS()) for size in (60, 100)]
    for model in models:
        model.run(X, Y)
    path, whole = tmp_path / "model", [state(model) for model in models]
    models[0].save(path)
    for delay in np.random.default_rng(0).uniform(0, 2e-3, 100):
        ready, started = os.pipe()
        if (child := os.fork()) == 0:
            try:
                # The parent hears of it once a save has opened its file.
                sys.addaudithook(
                    lambda event, _, to=started: event == "open" and os.write(to, b".")
                )
                for model in models * 500:
                    model.save(path)
            finally:
                os._exit(1)
        os.close(started)
        os.read(ready, 1)
        time.sleep(delay)
        os.kill(child, signal.SIGKILL)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
        os.close(ready)
        assert path.read_bytes() in whole
    assert state(sk.load(path)) in whole
