"""The daemon on an example network's settings, and simulated files of that network's kinds."""

import contextlib
import re
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from measuring import START

from radard.formats.bufr.writer import write_volume
from radard.formats.raw.equation import dbz_at_mds
from radard.model import Provenance, Site
from radard.settings.config import Config
from radard.settings.loading import load
from radard.simulator.pulses import Receiver, simulate_counts
from radard.simulator.radar import Radar
from radard.simulator.weather import Weather

_LAWR_HEADER = (
    "LAWR {:%y%m%d%H%M%S} UTC ave = 30 smpl = 5000000 ovr = 2 n_p = 360 strt = 0 end = 667 azi = 0 elev = 3\n"
)


@dataclass
class Daemon:
    config: Config
    pid: int
    ready_after_s: float

    def deliver(self, site, name, content):
        """Write under a hidden name; return what makes the file arrive."""
        hidden = self.config.site(site).inbox / f".{name}"
        hidden.write_bytes(content)
        return lambda: hidden.rename(hidden.with_name(name))

    def await_slot(self, slot, seconds=300):
        _await((self.config.output.directory / f"{slot:%Y/%m/%d/%H%M%S}/manifest.json").exists, seconds)


@contextlib.contextmanager
def running(example, folder, more=""):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    text = re.sub(r"\[http\]\n.*\n", "", (Path(__file__).parents[1] / "config" / f"{example}.toml").read_text())
    (folder / "radard.toml").write_text(f'{text}\n[http]\nlisten = "{address}"\n{more}')
    config = load(folder / "radard.toml")
    for site in config.sites:
        site.inbox.mkdir(parents=True, exist_ok=True)
    began, command = time.perf_counter(), [sys.executable, "-m", "radard", "run", "-c", folder / "radard.toml"]
    with (folder / "log").open("ab") as log, subprocess.Popen(command, stderr=log) as child:
        try:
            _await(lambda: _answers(f"http://{address}/readyz"), 600)
            yield Daemon(config, child.pid, time.perf_counter() - began)
        finally:
            child.terminate()


class LawrScans:
    """Text scans of drifting rain, with noise and clutter. After `distinct` slots the weather starts over."""

    def __init__(self, config, distinct):
        rain, self._bodies = Weather.random(53.95, 9.6, START, seed=1, span_m=80_000), {}
        ranges_km, random = (np.arange(333) + 0.5) * 0.05996, np.random.default_rng(0)
        for site in config.sites:
            radar = Radar(site.describe(Site(wavelength_cm=3.2)), gates=333, gate_length_m=59.96)
            for number in range(distinct):
                echo = 10 ** (radar.truth(rain, START + number * config.slot, 3) / 10) + 10 ** (radar.clutter(3) / 10)
                dbz = 10 * np.log10(echo + 0.4 * ranges_km**2) + random.normal(0, 0.3, echo.shape)
                rows = (
                    f"ppw{ray}.0\t" + "\t".join(f"{value:.4f}" for value in row) for ray, row in enumerate(dbz.tolist())
                )
                self._bodies.setdefault(site.id, []).append("\n".join(rows).encode() + b"\n")

    def files(self, number, slot):
        for site, bodies in self._bodies.items():
            yield site, f"{slot:%Y%m%d%H%M%S}.txt", _LAWR_HEADER.format(slot).encode() + bodies[number % len(bodies)]


class TuscanScans:
    """Ten raw dumps of 3.5 MB from each X-band radar, and a BUFR volume from Aleria."""

    def __init__(self, config):
        self._rain, self._dumps, random = Weather.random(42.9, 10.3, START, seed=1), [], np.random.default_rng(0)
        ranges_m = (np.arange(240) + 0.5) * 450
        for site in (site for site in config.sites if site.raw):
            radar, receiver = Radar(site.describe(Site())), Receiver(float(dbz_at_mds(np.array([1000.0]), site.raw)[0]))
            for elevation in np.arange(0.5, 5.5, 0.5):
                dbz, clutter = radar.truth(self._rain, START, elevation), radar.clutter(elevation)
                self._dumps.append(
                    (site.id, elevation, simulate_counts(dbz, ranges_m, receiver, 14400, random, clutter))
                )
        aleria = Site("aleria", 42.13, 9.50, 60, {"WMO": "07774"}, 10.7, 1.2)
        self._aleria = Radar(aleria, (0.6, 1.0, 1.4, 3.2, 4.6), gates=256, gate_length_m=1000)

    def files(self, number, slot):
        with tempfile.NamedTemporaryFile() as file:
            volume = replace(self._aleria.scan(self._rain, slot), time=slot)
            write_volume(Path(file.name), volume, Provenance("", slot, slot, slot, (volume.site,)))
            yield "aleria", f"{slot:%Y%m%d%H%M}.bufr", Path(file.name).read_bytes()
        for site, elevation, counts in self._dumps:
            yield site, f"{site}_{slot:%Y%m%d%H%M}_{elevation}.raw", np.roll(counts, 40 * number, 0).tobytes()


def _answers(url):
    try:
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5).status == 200
    except OSError:
        return False


def _await(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the daemon did not get there")
        time.sleep(0.005)
