"""`speedkaf cancel`."""

import json
import tracemalloc

import numpy as np
import pytest
from audio import amplifier, baseband, echo, hiss, removed, speech
from scipy.signal import resample_poly

import speedkaf
from speedkaf._cli import main

soundfile = pytest.importorskip("soundfile")
RATE = 8000


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(delay=0, samples=80_000, subtype="PCM_16"):
    x = speech(samples, start=2000)
    y = np.roll(0.5 * echo(x), delay)
    y += hiss(y, 40)
    soundfile.write("far.wav", x, RATE, subtype)
    soundfile.write("mic.wav", y, RATE, subtype)
    return x, y


def cancel(capsys, *flags, files=("far.wav", "mic.wav"), output="out.wav"):
    assert main(["cancel", *files, "--output", output, "--json", *flags]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("delay", [0, 3000, -1500])
def test_it_finds_the_delay_and_says_what_it_removed(delay, capsys):
    _, y = record(delay)
    summary = cancel(capsys)
    left, rate = soundfile.read("out.wav")
    assert 0 <= summary["delay"] - delay < 50
    assert (rate, soundfile.info("out.wav").subtype, summary["notes"]) == (RATE, "PCM_16", [])
    assert summary["removed_db"] == pytest.approx(removed(y, y - left), abs=0.05)
    assert summary["removed_db_second_half"] > 25


def test_the_summary_and_the_picture(capsys, tmp_path):
    pytest.importorskip("matplotlib")
    record(800)
    flags = ["--output", "out.flac", "--plot", "out.png", "--delay", "800", "--linear"]
    assert main(["cancel", "far.wav", "mic.wav", *flags, "--step", "0.3", "--taps", "300"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "800 samples (100.0 ms)" in text
    assert "NLMS(rate=0.3), taps=300" in text
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert soundfile.info("out.flac").format == "FLAC"


@pytest.mark.parametrize(("up", "down"), [(2, 1), (441, 80)])
def test_another_rate_and_length_are_handled_and_named(up, down, capsys):
    x = resample_poly(speech(40_000), 2, 1)
    soundfile.write("far.wav", resample_poly(x[:78_000], up, down), RATE * up // down, "FLOAT")
    soundfile.write("mic.wav", np.roll(echo(x), 500) * (np.arange(80_000) < 78_500), RATE, "FLOAT")
    summary = cancel(capsys)
    assert summary["removed_db"] > 15
    assert "resampled the reference" in summary["notes"][0]
    assert "the reference has 78,000" in summary["notes"][1]
    assert soundfile.info("out.wav").frames == 80_000


def test_several_channels(capsys):
    x = np.column_stack([speech(80_000, seed) for seed in (1, 2)])
    y = np.column_stack([echo(x[:, 0], seed=k) + echo(x[:, 1], seed=k + 2) for k in (1, 2)]) / 2
    soundfile.write("all.wav", np.c_[x, y], RATE)
    summary = cancel(capsys, "--inputs", "1,2", "--target", "3,4", files=["all.wav"] * 2)
    assert summary["removed_db_second_half"] > 20
    assert soundfile.info("out.wav").channels == 2


def test_columns_of_a_table_keep_their_times_and_gaps(capsys, tmp_path):
    t = np.arange(4000) / 250
    hum, wanted = np.sin(100 * np.pi * t), 0.05 * np.sin(7 * t)
    lines = [f"{a:.3f},{b},{c}" for a, b, c in zip(t, hum, wanted + np.roll(hum, 1), strict=True)]
    lines[2000] = "8.000,0,"
    (tmp_path / "ecg.csv").write_text("\n".join(["time,mains,lead", *lines]))
    flags = ["--inputs", "mains", "--target", "lead", "--linear"]
    summary = cancel(capsys, *flags, files=["ecg.csv"] * 2, output="out.csv")
    table = speedkaf.read_table("out.csv")
    assert list(table) == ["time", "lead"]
    np.testing.assert_allclose(table["time"], t)
    assert np.flatnonzero(np.isnan(table["lead"])).tolist() == [2000]
    assert np.abs(table["lead"] - wanted)[3000:-3].max() < 0.02
    assert "missing samples" in summary["notes"][-1]


def test_a_fetal_heartbeat_is_recovered_from_several_leads(capsys, tmp_path):
    t = np.arange(5000) / 250
    chest, other, baby = (
        np.exp(-(((((t - lag) * pulse) % 1 - 0.5) / 0.02) ** 2))
        for pulse, lag in ((1.2, 0), (1.2, 0.01), (2.3, 0))
    )
    np.savez(
        "ecg.npz", a=1e3 * chest, b=other, c=0.8 * np.roll(chest, 2) - 0.5 * other + 0.1 * baby
    )
    cancel(capsys, "--inputs", "a,b", "--target", "c", files=["ecg.npz"] * 2, output="out.csv")
    assert np.corrcoef(speedkaf.read_table("out.csv")["c"][1000:], baby[1000:])[0, 1] > 0.95


def test_a_voice_before_the_reference_starts_is_left_alone(capsys):
    x, near = speech(60_000, start=20_000), speech(60_000, 3) * (np.arange(60_000) < 20_000)
    soundfile.write("far.wav", x, RATE, "FLOAT")
    soundfile.write("mic.wav", echo(x) + near, RATE, "FLOAT")
    cancel(capsys)
    assert np.array_equal(*(soundfile.read(name)[0][:19_000] for name in ("out.wav", "mic.wav")))


def test_a_date_and_a_clock_are_both_kept(capsys, tmp_path):
    rows = [f"2024-03-14,10:{i:02}:00,{i % 7},{i % 5}" for i in range(40)]
    (tmp_path / "log.csv").write_text("\n".join(["date,clock,a,b", *rows]))
    cancel(capsys, "--inputs", "a", "--target", "b", files=["log.csv"] * 2, output="out.csv")
    assert (tmp_path / "out.csv").read_text().startswith("date,clock,b\n2024-03-14,10:00:00,")


def test_complex_columns(capsys, tmp_path):
    x = baseband(20_000)
    np.savez("radio.npz", sent=x, heard=np.roll(amplifier(x), 40))
    flags = ["--inputs", "sent", "--target", "heard"]
    summary = cancel(capsys, *flags, files=["radio.npz"] * 2, output="out.csv")
    left = [complex(line) for line in (tmp_path / "out.csv").read_text().split()[1:]]
    assert (summary["delay"], len(left)) == (40, 20_000)
    assert np.std(left[10_000:]) < 0.01


def test_a_reference_that_explains_nothing_is_said_to(capsys):
    record()
    soundfile.write("far.wav", speech(80_000, 5), RATE)
    assert "no clear delay" in cancel(capsys)["notes"][0]
    soundfile.write("mic.wav", np.zeros(100), RATE)
    assert cancel(capsys)["removed_db"] is None


def test_memory_does_not_grow_with_the_length(capsys):
    peaks = []
    for samples in (400_000, 400_000, 2_000_000):
        record(samples=samples)
        tracemalloc.start()
        cancel(capsys, "--linear", "--taps", "200")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("far.wav mic.wav", "--output"),
        ("far.wav mic.wav --output mic.wav", "would overwrite an input"),
        ("far.wav ./far.wav --output out.wav", "its own reference"),
        ("far.wav mic.wav --output out.mp3", "cannot write .mp3"),
        ("far.wav mic.wav --output out.wav --target 2", "no column '2'"),
        ("far.wav mic.wav --output out.wav --step 2", "below 2"),
        (
            "far.wav two.csv --output out.csv",
            "two.csv: choose among the columns 'a', 'b' with --target",
        ),
        ("far.wav two.csv --output out.wav --target a", "only for audio"),
        ("far.wav gap.csv --output out.csv --target b", "column 'b' has no values"),
        ("far.wav cut.wav --output out.wav", "cut.wav: not a readable audio file"),
        ("far.wav inf.wav --output out.wav --delay 0", "inf.wav: sample 70,000 is infinite"),
    ],
)
def test_what_cannot_be_done_is_named_and_leaves_no_file(words, cause, capsys, tmp_path):
    _, y = record()
    y[70_000] = np.inf
    soundfile.write("inf.wav", y, RATE, "FLOAT")
    (tmp_path / "two.csv").write_text("a,b\n1,5\n4,2\n2,2\n")
    (tmp_path / "gap.csv").write_text("a,b\n1,\n4,\n2,\n")
    (tmp_path / "cut.wav").write_bytes((tmp_path / "mic.wav").read_bytes()[:20])
    before = set(tmp_path.iterdir())
    assert main(["cancel", *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert set(tmp_path.iterdir()) == before
