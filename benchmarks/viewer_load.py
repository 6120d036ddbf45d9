"""Slot latency with and without 20 clients looping the animation: `python benchmarks/viewer_load.py`.

Runs the real daemon on the simulated network, on loopback, and ends by itself. Idle and watched slots take turns,
so that other work on the machine falls on both alike. The clients are harder on the service than browsers are:
they keep no picture, but fetch each again in every loop. Exits with 1 if the watched slots take over twice as long.
"""

import argparse
import contextlib
import http.client
import itertools
import json
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import urlencode

from radard.model.times import slot_of
from radard.offline.simulate import write_settings, write_slot
from radard.state.product_folder import MANIFEST, slot_folder

_CADENCE = timedelta(minutes=5)
_HISTORY = 6
_FRAME_S, _POLL_S = 0.28, 3
"""The map page's own pace."""
_LIMIT_S = 300
_OUTPUT = '\n[output]\nproducts = ["vmi", "sri", "nowcast", "quality", "source"]\nscopes = ["composite"]\n'


def fetch(connection: http.client.HTTPConnection, path: str, **parameters: object) -> tuple[int, bytes]:
    connection.request("GET", f"{path}?{urlencode(parameters)}")
    response = connection.getresponse()
    return response.status, response.read()


def watch(port: int, number: int, stopping: threading.Event, statuses: list[int]) -> None:
    """Loop as the map page does. The clients spread over two products and two palettes."""
    product, palette = ("vmi", "sri")[number % 2], ("standard", "colour_blind")[number // 2 % 2]
    poll_at, deadline = 0.0, time.monotonic() + _LIMIT_S
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        for step in itertools.count(number):
            if time.monotonic() >= poll_at:
                state, poll_at = json.loads(fetch(connection, "/api/state")[1]), time.monotonic() + _POLL_S
                frames = [{"time": slot["time"], "product": product} for slot in state["slots"]]
                leads = next((each["bands"] for each in state["products"] if each["name"] == "nowcast"), [])
                ahead = {"time": state["latest"], "product": "nowcast", "rain": product == "sri"}
                frames += [ahead | {"band": band} for band in range(len(leads))]
            statuses.append(fetch(connection, "/api/frame.png", **frames[step % len(frames)], palette=palette)[0])
            if stopping.wait(_FRAME_S) or time.monotonic() > deadline:
                return


@contextlib.contextmanager
def watched(port: int, clients: int, statuses: list[int]) -> Iterator[None]:
    stopping = threading.Event()
    threads = [threading.Thread(target=watch, args=(port, each, stopping, statuses)) for each in range(clients)]
    for thread in threads:
        thread.start()
    try:
        time.sleep(1)
        yield
    finally:
        stopping.set()
        for thread in threads:
            thread.join()


def latency_s(folder: Path, slot: datetime) -> float:
    """Deliver a slot's files, and return the time until its manifest is there."""
    start, manifest = time.monotonic(), slot_folder(folder / "products", slot) / MANIFEST
    for path in (folder / "staged").glob(f"inbox/*/*{slot:%Y%m%dT%H%M%S}*"):
        path.replace(folder / path.relative_to(folder / "staged"))
    while not manifest.exists():
        if time.monotonic() > start + _LIMIT_S:
            sys.exit(f"no slot came out; the daemon said:\n{(folder / 'log').read_text()}")
        time.sleep(0.01)
    return time.monotonic() - start


def measure(folder: Path, clients: int, pairs: int) -> float:
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    now = slot_of(datetime.now(UTC), _CADENCE)
    slots = [now - back * _CADENCE for back in reversed(range(_HISTORY + 2 * pairs))]
    write_settings(folder / "staged", _CADENCE, "")
    for slot in slots:
        write_slot(folder / "staged", slot, seed=0)
    command = [
        sys.executable,
        "-m",
        "radard",
        "run",
        "-c",
        write_settings(folder, _CADENCE, f"127.0.0.1:{port}", _OUTPUT),
    ]
    idle, loaded, statuses = [], [], []
    with (folder / "log").open("w") as log, subprocess.Popen(command, stderr=log) as daemon:
        try:
            for slot in slots[:_HISTORY]:
                latency_s(folder, slot)
            for first, second in zip(slots[_HISTORY::2], slots[_HISTORY + 1 :: 2], strict=True):
                time.sleep(1)
                idle.append(latency_s(folder, first))
                # The idle slot has brought new frames, so these are being drawn while the next slot is made.
                with watched(port, clients, statuses):
                    loaded.append(latency_s(folder, second))
        finally:
            daemon.terminate()
    for name, times in (("idle", idle), (f"{clients} clients", loaded)):
        print(f"{name:>10}: median {statistics.median(times):.2f} s, from {min(times):.2f} to {max(times):.2f} s")
    ratio = statistics.median(loaded) / statistics.median(idle)
    print(f"ratio {ratio:.2f}; {statuses.count(200)} of {len(statuses)} frames were delivered")
    return ratio


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--pairs", type=int, default=8, help="How many idle and how many watched slots to time.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="radard-") as directory:
        sys.exit(measure(Path(directory), arguments.clients, arguments.pairs) > 2)
