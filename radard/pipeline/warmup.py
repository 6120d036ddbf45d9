"""Compile the kernels before the first real slot needs them."""

import contextlib
import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from radard.geometry.extent import Coverage, GridSettings, grid_covering
from radard.pipeline.maker import Maker
from radard.pipeline.records import Input, Order
from radard.settings.config import Config
from radard.settings.site import SiteSettings
from radard.simulator.network import RADARS, weather
from radard.simulator.polarimetry import PolarimetricRadar
from radard.simulator.radar import Radar

_SLOTS = 3
"""Enough for the steps and products that need a past."""
_COPIED = ("network", "products", "composite", "output", "pictures")


def warm_up(config: Config) -> None:
    """Take a small simulated network through the steps and products that the settings ask for."""
    radars = {radar.site.id: replace(radar, rays=72, gates=50, gate_length_m=2000) for radar in RADARS}
    grid = grid_covering([Coverage(radar.site, 100_000, 2000) for radar in radars.values()], GridSettings())
    qualities = list(dict.fromkeys(site.quality for site in config.sites)) * len(radars)
    sites = tuple(SiteSettings(id=name, quality=quality) for name, quality in zip(radars, qualities, strict=False))
    trial, rain = (
        Config().model_copy(update={"sites": sites, **{name: getattr(config, name) for name in _COPIED}}),
        weather(0),
    )
    scanners: dict[str, Radar | PolarimetricRadar] = {
        **radars,
        RADARS[0].site.id: PolarimetricRadar(radars[RADARS[0].site.id]),
    }
    # Without room for this trial, the first slot compiles what it needs.
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(prefix="radard-") as folder:
        trial = trial.in_folders(Path(folder), Path(folder))
        with Maker(trial, grid, lambda item: scanners[item.site].scan(rain, item.time), is_daemon=False) as maker:
            for time in (datetime(2026, 1, 1, tzinfo=UTC) + number * config.slot for number in range(_SLOTS)):
                maker.make(Order(time, tuple(Input(name, time, Path(), "", "", frozenset(), True) for name in radars)))
