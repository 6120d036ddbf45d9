"""Time the forecasts and the rain totals, and compare with pysteps' S-PROG if that is installed.

    python benchmarks/nowcast.py [FOLDER] [--peer PYTHON] [--steps]

FOLDER holds consecutive five-minute images; without it the weather is simulated. PYTHON is an interpreter that has
pysteps, if this one has not. Exits with 1 if a limit is passed. Times are processor times, with the state on disk.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from radard.ingest.archive import open_archive
from radard.model import Floats, Grid, Image
from radard.offline.replay import Replay
from radard.products.accumulation.totals import make_totals
from radard.products.nowcast.ensemble import make_rain_chance
from radard.products.nowcast.forecast import make_nowcast
from radard.products.nowcast.rain_forecast import make_rain_forecast
from radard.products.product import NotMadeError, Scene
from radard.products.rain_rate import rain_rate
from radard.products.table import ProductSettings
from radard.service.logs import configure_logs
from radard.settings.loading import load
from radard.simulator.weather import Weather
from radard.state.memory import Store

START, FIVE_MINUTES = datetime(2026, 1, 1, tzinfo=UTC), timedelta(minutes=5)
PEER = """
import sys, time, numpy as np
from pysteps import motion, nowcasts
past = np.load(sys.argv[1]).astype(float)
past = np.where(past > 5, past, 0.0)
track, forecast = motion.get_method("LK"), nowcasts.get_method(sys.argv[2])
ensemble = dict(n_ens_members=24, kmperpixel=float(sys.argv[3]), timestep=5, seed=1) if sys.argv[2] == "steps" else {}
start = time.process_time()
forecast(past, track(past), 12, precip_thr=5.0, n_cascade_levels=6, **ensemble)
print(time.process_time() - start)
"""


def simulated(side: int, cell_m: float, cadence: timedelta, slots: int) -> Iterator[Floats]:
    """Echo over about two thirds of the grid, which wraps round as it moves."""
    weather = Weather.random(50, 5, START, seed=1, span_m=side * cell_m)
    weather = replace(weather, cells=tuple(replace(cell, radius_m=1.7 * cell.radius_m) for cell in weather.cells))
    dbz = weather.dbz(*(np.indices((side, side)) * cell_m), 0.0, START)
    dbz += np.random.default_rng(0).normal(0, 2, dbz.shape).astype(np.float32)
    for slot in range(slots):
        cells = slot * cadence.total_seconds() / cell_m
        yield np.roll(dbz, (round(-5 * cells), round(14 * cells)), axis=(0, 1))


def measure(
    frames: Iterable[Floats],
    cell_m: float,
    cadence: timedelta,
    last: int,
    makers: Sequence[Callable[[Scene, Any], Image]],
) -> tuple[list[float], float]:
    """Return each product's median seconds over the last slots, and the state's size in MB.

    What products share, such as the motion, counts for the first that needs it.
    """
    settings, seconds = ProductSettings(), []
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder))
        for number, dbz in enumerate(frames):
            slot, grid = START + number * cadence, Grid("EPSG:3035", 0, 0, cell_m, cell_m, *dbz.shape)
            maps = {"vmi": [dbz], "sri": [rain_rate(dbz, settings.sri)]}
            scene, marks = Scene(slot, cadence, grid, maps.__getitem__, store.memory("all", slot)), []
            for make in makers:
                start = time.process_time()
                try:
                    make(scene, settings)
                except NotMadeError:
                    assert number == 0
                marks.append(time.process_time() - start)
            seconds.append(marks)
        size_mb = sum(path.stat().st_size for path in Path(folder).rglob("*.npz")) / 1e6
    return np.median(seconds[-last:], axis=0).tolist(), size_mb


def peer_seconds(python: str, method: str, frames: list[Floats], cell_m: float) -> float | None:
    if subprocess.run([python, "-c", "import pysteps, cv2"], capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "frames.npy", frames[-3:])
        command = [python, "-c", PEER, str(path), method, str(cell_m / 1000)]
        return float(subprocess.run(command, capture_output=True, check=True).stdout.split()[-1])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--peer", default=sys.executable)
    parser.add_argument("--steps", action="store_true", help="also run STEPS with 24 members, which takes minutes")
    parser.add_argument("--slots", type=int, default=50, help="how many to simulate; 300 fill a day's totals")
    arguments, holds = parser.parse_args(), []
    if arguments.folder:
        configure_logs("text", is_verbose=False)
        with open_archive([arguments.folder], load(None)) as archive:
            frames, cell_m = (
                [dbz for _, dbz in ((time, each.bands("vmi")[0]) for time, each in Replay(archive).composites())][:11],
                archive.plan.grid().cell_width_m,
            )
    else:
        for side, cell_m, cadence in ((1400, 500, FIVE_MINUTES), (400, 100, timedelta(seconds=30))):
            makers = make_nowcast, make_totals, make_rain_chance, make_rain_forecast
            seconds, size_mb = measure(simulated(side, cell_m, cadence, arguments.slots), cell_m, cadence, 9, makers)
            nowcast_s, totals_s, *_ = seconds
            times = (
                f"{make.__name__.removeprefix('make_')} {1000 * each:.0f} ms"
                for make, each in zip(makers, seconds, strict=True)
            )
            figures = f"{', '.join(times)}, state {size_mb:.0f} MB"
            print(f"{side} x {side} every {cadence}: {figures}", flush=True)
            holds.append(nowcast_s <= 0.45 and totals_s <= 0.15 if side == 1400 else nowcast_s + totals_s <= 0.06)
        frames, cell_m = list(simulated(700, 1000, FIVE_MINUTES, 8)), 1000
    comparisons = [("nowcast", make_nowcast, "sprog", 5)]
    if arguments.steps:
        comparisons.append(("rain_chance", make_rain_chance, "steps", 50))
    for name, make, method, least_ratio in comparisons:
        (own_s,), _ = measure(frames, cell_m, FIVE_MINUTES, 5, [make])
        peer_s = peer_seconds(arguments.peer, method, frames, cell_m)
        peer = f"{method} {peer_s:.1f} s, {peer_s / own_s:.0f} times as long" if peer_s else "pysteps is not installed"
        print(f"{frames[0].shape[1]} x {frames[0].shape[0]}, motion and {name}: {1000 * own_s:.0f} ms; {peer}")
        holds.append(peer_s is None or peer_s >= least_ratio * own_s)
    return int(not all(holds))


if __name__ == "__main__":
    sys.exit(main())
