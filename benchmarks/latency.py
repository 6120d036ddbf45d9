"""From the last file's arrival to the manifest, and the time to start, with the example settings: latency.py.

All of a slot's files arrive at the same instant, which is the worst case. The last row has 100,000 old files in an
inbox, which is searched every 30 s as usual; its slots come a second apart, so that some meet a search.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from feeds import LawrScans, TuscanScans, running
from measuring import START, print_table

import radard
from radard.model.inputs import Stamp
from radard.model.times import utc_now
from radard.state.database import LEDGER, MIGRATIONS, connect
from radard.state.ledger import Ledger

WARMING = 4


def latencies(daemon, scans, numbers, pause_s=0.0):
    for number in numbers:
        # Between real slots the system writes out the earlier ones' files. Here the daemon would have to wait for that.
        os.sync()
        slot = START + number * daemon.config.slot
        arrivals = [daemon.deliver(*file) for file in scans.files(number, slot)]
        time.sleep(pause_s)
        for arrive in arrivals:
            arrive()
        began = time.perf_counter()
        daemon.await_slot(slot)
        yield time.perf_counter() - began


def row(name, daemon, seconds):
    warm = list(seconds)[WARMING:]
    return [name, statistics.median(warm), max(warm), daemon.ready_after_s]


def fill_with_old_files(daemon, count):
    """Enter them in the ledger as a year of running would have, without reading each."""
    ledger, site = Ledger(connect(daemon.config.state.directory / LEDGER, MIGRATIONS)), daemon.config.sites[0]
    for path in (site.inbox / f"old_{number}.txt" for number in range(count)):
        path.touch()
        ledger.note_file(path, Stamp.of(path.stat()), "accepted", None, site.id, utc_now())
    ledger.commit()


def seconds_of(*arguments, folder=None):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "radard", *arguments], capture_output=True, check=True, cwd=folder)
    return time.perf_counter() - began


def main(work):
    rows = []
    for name in ("lawr", "tuscany", "first"):
        (work / name).mkdir()
    with running("tuscany", work / "tuscany") as daemon:
        rows.append(row("Tuscany", daemon, latencies(daemon, TuscanScans(daemon.config), range(10))))
    with running("lawr", work / "lawr") as daemon:
        scans = LawrScans(daemon.config, distinct=10)
        rows.append(row("Four LAWR", daemon, latencies(daemon, scans, range(30), pause_s=0.3)))
    fill_with_old_files(daemon, 100_000)
    with running("lawr", work / "lawr") as daemon:
        rows.append(row("Four LAWR, 100,000 old files", daemon, latencies(daemon, scans, range(30, 90), pause_s=0.7)))
    print_table(["Network", "Median, s", "Longest, s", "Ready after, s"], rows)
    shutil.copytree(Path(radard.__file__).parent, work / "first/radard", ignore=shutil.ignore_patterns("__pycache__"))
    starts = [
        ["`radard --help`", min(seconds_of("--help") for _ in range(5))],
        ["`radard compile`, once", seconds_of("compile", folder=work / "first")],
    ]
    print_table(["Start", "s"], starts)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        main(Path(directory))
