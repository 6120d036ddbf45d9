"""Compile the kernels before the first real slot needs them."""

import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from radard.geometry.extent import Coverage, GridSettings, grid_covering
from radard.pipeline.maker import Maker
from radard.pipeline.records import Input, Order
from radard.settings.alerts import AlertsSettings
from radard.settings.config import Config
from radard.settings.gauges import GaugesSettings
from radard.settings.site import SiteSettings
from radard.simulator.network import RADARS, weather

_NO_FILES = {"alerts": AlertsSettings(), "gauges": GaugesSettings()}


def warm_up(config: Config) -> None:
    """Take a small simulated volume through the steps and products that the settings ask for."""
    radar, time = replace(RADARS[0], rays=36, gates=40, gate_length_m=2000), datetime(2026, 1, 1, tzinfo=UTC)
    volume = radar.scan(weather(0), time)
    grid = grid_covering([Coverage(radar.site, 80_000, 2000)], GridSettings())
    inputs = (Input(radar.site.id, time, Path(), "", "", frozenset({"DBZH"}), is_whole=True),)
    for quality in dict.fromkeys(site.quality for site in config.sites):
        with tempfile.TemporaryDirectory(prefix="radard-") as folder:
            sites = (SiteSettings(id=radar.site.id, quality=quality),)
            trial = config.in_folders(Path(folder), Path(folder)).model_copy(update={"sites": sites, **_NO_FILES})
            with Maker(trial, grid, lambda _: volume, is_durable=False) as maker:
                maker.make(Order(time, inputs))
