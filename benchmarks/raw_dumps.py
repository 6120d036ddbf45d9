"""Time a raw volume's way to 1-degree dBZ against a NumPy table look-up on the same bytes.

Exits with 1 if the default reduction takes more than three times as long as the look-up.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from radard.formats.feed import FeedSettings
from radard.formats.readers import read
from radard.formats.request import Request
from radard.formats.settings import RawSettings
from radard.simulator.pulses import Receiver, simulate_counts

ELEVATIONS_DEG = (0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5)
LIMIT = 3
ROUNDS = 9


def simulated_volume() -> bytes:
    """Rain in half of the disc, noise in the rest, and interference in one pulse of a hundred."""
    random = np.random.default_rng(0)
    dbz = np.full((360, 240), -np.inf, np.float32)
    dbz[:180] = random.uniform(20, 50, (180, 240))
    ranges_m = (np.arange(240) + 0.5) * 450
    sweep = partial(simulate_counts, dbz, ranges_m, Receiver(-25), 14_400, random, interference_share=0.01)
    return b"".join(sweep().tobytes() for _ in ELEVATIONS_DEG)


def best_seconds(jobs: dict[str, Callable[[], object]]) -> dict[str, float]:
    """The jobs take turns, so that a busy spell of the machine falls on all of them."""
    seconds = dict.fromkeys(jobs, np.inf)
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            start = time.process_time()
            job()
            seconds[name] = min(seconds[name], time.process_time() - start)
    return seconds


def main() -> int:
    content = simulated_volume()
    counts, table = np.frombuffer(content, np.uint8), np.linspace(-30, 70, 256, dtype=np.float32)
    jobs: dict[str, Callable[[], object]] = {"table[counts]": lambda: table[counts], "take": lambda: table.take(counts)}
    for reduction in ("mean", "mode"):
        feed = FeedSettings(pattern="{time}", raw=RawSettings(elevations_deg=ELEVATIONS_DEG, reduction=reduction))
        for name, quantities in ((reduction, frozenset({"TH"})), (f"{reduction} and statistics", None)):
            jobs[name] = partial(read, Request(content, Path("202401011200"), feed, quantities))
    seconds = best_seconds(jobs)
    look_up = min(seconds["table[counts]"], seconds["take"])
    print(f"{len(content) / 1e6:.1f} MB, processor time, best of {ROUNDS}")
    for name, taken in seconds.items():
        print(f"{name:22}{1000 * taken:6.0f} ms {taken / look_up:5.1f} x")
    return int(seconds["mean"] > LIMIT * look_up)


if __name__ == "__main__":
    sys.exit(main())
