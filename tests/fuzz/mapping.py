"""Take what a reader has accepted on to a map: the kernels run inside the daemon, with no process round them."""

import functools
import zlib
from dataclasses import replace
from datetime import timedelta

import numpy as np
import rasterio

from radard.ingest.assembly import assemble, usable_part
from radard.model import Grid, Volume
from radard.model.memory import ShortMemory
from radard.pipeline.ancillary import AncillaryData
from radard.pipeline.site_stage import SiteWork, correct, put_on_map, remove_clutter, remove_noise
from radard.quality.steps import STEPS
from radard.settings.config import Config
from tests.fuzz.target import scratch

_GRID = Grid("+proj=laea +lat_0=43 +lon_0=10 +R=6371000", -120_000, 120_000, 8000, 8000, 30, 30)
_MAX_GATES = 500_000
_EVERY_STEP = {"steps": [step.name for step in STEPS if step.is_optional]}


@functools.cache
def _network(has_every_step):
    """Return the default settings, or those of an X-band radar among hills that runs every step."""
    site = {"id": "a"}
    if has_every_step:
        cells = {
            "width": 100,
            "height": 100,
            "crs": "EPSG:4326",
            "transform": rasterio.Affine(0.02, 0, 9, 0, -0.02, 44),
        }
        with rasterio.open(scratch("hills.tif"), "w", count=1, dtype="int16", **cells) as hills:
            hills.write(np.random.default_rng(0).integers(-300, 300, (1, 100, 100), np.int16).clip(0))
        terrain = {"dem": hills.name, "sea_in_dem": "zero"}
        site |= {"latitude": 43, "longitude": 10, "band": "X", "quality": _EVERY_STEP, "terrain": terrain}
    config = Config.model_validate({"sites": [site], "freezing_level": {"height_m": 2500}})
    return config, AncillaryData(config)


def map_some(observation, data, one_in):
    """Map a share of the observations. The input decides, so that a replay does the same."""
    sweeps = observation.sweeps if isinstance(observation, Volume) else ()
    turn, rest = divmod(zlib.crc32(data), one_in)
    if rest == 0 and sum(sweep.rays * sweep.gates for sweep in sweeps) <= _MAX_GATES:
        make_map(observation, has_every_step=bool(turn % 2), slots=3 if turn % 10 < 2 else 1)


def make_map(observation, has_every_step=True, slots=3):
    config, ancillary = _network(has_every_step)
    site, records = config.sites[0], {}
    whole = assemble([usable_part(observation, site)])
    for slot in range(slots):
        memory = ShortMemory(whole.time - timedelta(seconds=30 * (slots - slot)), records)
        work = SiteWork.start(replace(whole, time=memory.slot), site, memory, ancillary, keep_flags=slots > 1)
        remove_noise(work)
        remove_clutter(work)
        correct(work, memory.slot)
    put_on_map(work, config, _GRID)
    if work.maps:
        work.maps.bands("vmi")
        work.maps.composite_weight()
    # The chain passes over a step that throws, but it should have no cause to.
    for error in work.volume.failed.values() if work.volume else ():
        raise error
