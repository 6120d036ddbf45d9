"""What the benchmarks share: simulated input, and running a job on so many cores while its memory is watched."""

import contextlib
import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from radard.formats.odim.writer import write_volume
from radard.formats.readers import read
from radard.formats.request import Request
from radard.model import Provenance, Site
from radard.simulator.radar import Radar
from radard.simulator.weather import Weather

START = datetime(2024, 6, 1, tzinfo=UTC)
SLOT = timedelta(minutes=5)
ELEVATIONS_DEG = (0.5, 1.0, 1.5, 2.5, 3.5, 5.0, 7.0, 10.0, 15.0, 25.0)


def c_band_site(name, latitude, longitude):
    return Site(name, latitude, longitude, 150, {"NOD": name}, 5.3, 1.0, 15)


def one_slot(folder):
    """Return the volumes in a folder or, without one, three simulated ones of 2.9 million gates each."""
    if folder:
        return [read(Request(path.read_bytes(), path))[1] for path in sorted(folder.iterdir())]
    rain, places = Weather.random(50.6, 4.6, START, seed=0), {"a": (51.1, 5.4), "b": (51.2, 3.1), "c": (49.9, 5.5)}
    radars = [Radar(c_band_site(name, *place), ELEVATIONS_DEG, 360, 800, 250) for name, place in places.items()]
    return [radar.scan(rain, START) for radar in radars]


def write_later(volume, slots, folder):
    """Write the volume so many slots later, turned by as many rays so that no two files are alike."""
    shift = slots * SLOT
    sweeps = [
        replace(
            sweep,
            start=sweep.start + shift,
            end=sweep.end + shift,
            moments={name: replace(each, codes=np.roll(each.codes, slots, 0)) for name, each in sweep.moments.items()},
        )
        for sweep in volume.sweeps
    ]
    path, when = folder / f"{volume.site.id}_{slots:04}.h5", volume.time + shift
    write_volume(path, replace(volume, sweeps=tuple(sweeps)), Provenance("", when, when, when, ()))
    return path


def in_child(script, *arguments, cores):
    """Run a script that prints JSON. Return that, with the peak memory of all its processes together."""
    allowed = set(sorted(os.sched_getaffinity(0))[:cores])
    command, peak_mb = [sys.executable, script, *map(str, arguments)], 0
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    ) as child:
        while child.poll() is None:
            peak_mb = max(peak_mb, memory_mb(child.pid))
            time.sleep(0.1)
        return json.loads(child.stdout.read().splitlines()[-1]) | {"peak_mb": peak_mb}


def memory_mb(pid):
    """Return the resident memory of a process and its children."""
    total = 0
    with contextlib.suppress(OSError):
        total += int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
        for task in Path(f"/proc/{pid}/task").iterdir():
            total += sum(memory_mb(child) for child in (task / "children").read_text().split())
    return total


def print_table(headings, rows):
    cells = [[f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    print("\n".join(f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *cells]), end="\n\n")
