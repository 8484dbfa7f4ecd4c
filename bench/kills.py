"""Kills `speedkaf stream --id` at random moments, and checks what each restart resumes from.

python bench/kills.py [--kills 100]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import IO

import numpy as np
from harness import check

import speedkaf

_SENSORS, _TICKS_PER_CHECKPOINT = 20, 5
_LINES = _SENSORS * _TICKS_PER_CHECKPOINT
_SETTINGS = {"lags": 3, "warmup": 50}


def reading(tick: int, sensor: int) -> float:
    return float(np.sin(tick / 4 + sensor) + 0.1 * np.sin(tick * tick * (1.0 + sensor)))


def send(pipe: IO[bytes], first: int) -> None:
    with suppress(BrokenPipeError):
        for tick in count(first):
            pipe.write("".join(f"s{i},{reading(tick, i)}\n" for i in range(_SENSORS)).encode())


def saved_ticks(command: list[str], folder: Path) -> int:
    """After a restart that gets no lines."""
    subprocess.run(command, input=b"", check=True)
    seen = [speedkaf.load(path).seen for path in folder.glob("*.skaf")]
    check(len(seen) in (0, _SENSORS) and len(set(seen)) < 2, "all series are of one checkpoint")
    return max(seen, default=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    kills, random = parser.parse_args().kills, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as parent:
        folder = Path(parent, "models")
        command = [sys.executable, "-m", "speedkaf", "stream", "--id", "1", "--alarms", "--json"]
        command += [f"--{name}={value}" for name, value in _SETTINGS.items()]
        command += [f"--resume={folder}", f"--save={folder}", f"--checkpoint-every={_LINES}"]
        ticks, in_mid_save, scores = 0, 0, dict[int, float]()
        for _ in range(kills):
            with subprocess.Popen(command, bufsize=0, stdin=-1, stdout=-1) as process:
                assert process.stdin and process.stdout  # noqa: PT018
                sender = threading.Thread(target=send, args=[process.stdin, ticks])
                sender.start()
                lines = [process.stdout.readline()]
                threading.Timer(random.uniform(0, 0.25), process.kill).start()
                lines += process.stdout.readall().splitlines()  # type: ignore[attr-defined]
                sender.join()
            in_mid_save += any(folder.glob(".speedkaf-*"))
            for i, line in enumerate(lines[::_SENSORS]):
                scores[ticks + i] = json.loads(line)["score"]
            # A checkpoint is written before its last line is answered.
            answered = ticks + len(lines) // _LINES * _TICKS_PER_CHECKPOINT
            ticks = saved_ticks(command, folder)
            check(ticks - answered in (0, _TICKS_PER_CHECKPOINT), "it has the last checkpoint")
    y = [reading(tick, 0) for tick in range(len(scores))]
    unbroken = speedkaf.Detector(**_SETTINGS).run(y).score  # type: ignore[arg-type]
    resumed = np.array([scores[tick] for tick in range(len(y))], float)
    check(np.array_equal(resumed, unbroken, equal_nan=True), "the scores are an unbroken run's")
    print(f"{kills} of {kills} restarts resumed from the last checkpoint, over {ticks:,} ticks.")
    print(f"{in_mid_save} of the kills came in the middle of a checkpoint.")


if __name__ == "__main__":
    main()
