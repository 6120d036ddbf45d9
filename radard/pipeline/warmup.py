"""Compile the kernels before the first real slot needs them."""

import contextlib
import importlib
import itertools
import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from radard.geometry.extent import Coverage, GridSettings, grid_covering
from radard.model import Volume
from radard.model.inputs import Input
from radard.model.kernel import compile_declared
from radard.pipeline.observer import Observers
from radard.pipeline.publisher import Publisher
from radard.pipeline.slots import SlotJob
from radard.products.table import PRODUCTS
from radard.settings.ancillary import FreezingLevelSettings
from radard.settings.config import Config
from radard.settings.loading import validate
from radard.settings.site import SiteSettings
from radard.simulator.network import REALISTIC_RADARS, rain_system
from radard.simulator.polarimetry import PolarimetricRadar

_SLOTS = 3
"""Enough for the steps and products that need a past."""
_FREEZING_LEVEL_M = 2400
_EARLIER = timedelta(minutes=5)
"""The step `movement` needs a scan of about this age, which short slots do not give."""
_ALERTS_USE = ("srt", "nowcast", "rain_chance", "poh")
_CATCHMENTS, _RAW_DUMPS = "radard.products.catchments", "radard.formats.raw.cells"


def compile_all() -> None:
    """Compile every kernel into the cache on disk, whatever settings and files will be used."""
    output = {"products": [*PRODUCTS, "cells", "volume"], "formats": ["geotiff", "odim"]}
    warm_up(validate({"network": {"slot": "5min"}, "output": output, "sites": [{"id": "any"}]}, Path(), "the trial"))
    for module in (_CATCHMENTS, _RAW_DUMPS):
        importlib.import_module(module)
    compile_declared()


def warm_up(config: Config) -> None:
    """Have every kernel at hand that a slot can need with these settings."""
    _run_trial(config)
    if config.alerts.catchments:
        importlib.import_module(_CATCHMENTS)
    # The decoders then find it in the cache on disk.
    if any(site.feed.raw for site in config.sites):
        importlib.import_module(_RAW_DUMPS)
    compile_declared()


def _run_trial(config: Config) -> None:
    """Take a small simulated network through the steps and products that the settings ask for."""
    radars = {radar.site.id: replace(radar, rays=72, gates=50, gate_length_m=2000) for radar in REALISTIC_RADARS}
    grid = grid_covering([Coverage(radar.site, 100_000, 2000) for radar in radars.values()], GridSettings())
    rain, first = rain_system(0), next(iter(radars))

    def scan(item: Input) -> Volume:
        radar = radars[item.site]
        return (PolarimetricRadar(radar) if item.site == first else radar).scan(rain, item.time)

    # Without room for this trial, the first slot compiles what it needs.
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(prefix="radard-") as folder:
        trial = _trial_settings(config, list(radars)).in_folders(Path(folder), Path(folder))
        with Publisher(trial, grid, scan, Observers()) as publisher:
            times = [rain.origin + number * config.slot for number in range(_SLOTS)]
            for time in [rain.origin - _EARLIER] * (config.slot < _EARLIER) + times:
                publisher.publish(
                    SlotJob(time, tuple(Input(name, time, Path(), "", "", frozenset(), True) for name in radars))
                )


def _trial_settings(config: Config, names: list[str]) -> Config:
    """Leave out all that reads the operator's files or tells anybody."""
    qualities = itertools.cycle(dict.fromkeys(site.quality for site in config.sites))
    laws = itertools.cycle(dict.fromkeys(site.products for site in config.sites))
    sites = tuple(SiteSettings(id=name, quality=next(qualities), products=next(laws)) for name in names)
    products = config.output.products + (_ALERTS_USE if config.alerts.catchments else ())
    output = config.output.model_copy(update={"products": products})
    kept = {name: getattr(config, name) for name in ("network", "products", "composite", "pictures")}
    # A melting layer brings the kernels of the bright band into use.
    kept["freezing_level"] = FreezingLevelSettings(height_m=_FREEZING_LEVEL_M)
    return Config().model_copy(update={"sites": sites, "output": output, **kept})
