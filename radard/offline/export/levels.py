"""The network merged on height levels: the composite `cappi`, with as many bands as are asked for."""

import math
from collections.abc import Iterator
from pathlib import Path

from radard.model import InputError, Provenance, SettingsError
from radard.model.memory import ShortMemory
from radard.offline.export.slots import CorrectedSlot
from radard.pipeline.composites import Composites
from radard.pipeline.output_formats import writers
from radard.pipeline.site_stage import put_on_map
from radard.products.cappi import MOST_LEVELS, CappiSettings, make_cappi
from radard.products.product import Scene
from radard.products.table import composite_method
from radard.settings.site import COMPOSITE


def even_levels(step_m: float, top_m: float) -> CappiSettings:
    count = top_m / step_m + 1e-9
    if not 1 <= count < MOST_LEVELS + 1:
        raise SettingsError(f"steps of {step_m:g} m up to {top_m:g} m do not make 1 to {MOST_LEVELS} levels")
    return CappiSettings(heights_m=tuple(min(step_m * level, top_m) for level in range(1, math.floor(count) + 1)))


def write_levels(slot: CorrectedSlot, file_format: str, levels: CappiSettings) -> Iterator[Path]:
    config = slot.config.model_copy(update={"products": slot.config.products.model_copy(update={"cappi": levels})})
    for work in slot.works:
        put_on_map(work, config, slot.grid)
    composites = Composites(slot.works, config, slot.grid)
    if not (sites := tuple(work.columns for work in composites.works if work.columns)):
        raise InputError("no site sees anything of the grid")
    scene = Scene(slot.time, config.slot, slot.grid, composites.bands, ShortMemory(slot.time), columns=sites)
    sweeps, network = [beam.sweep for columns in sites for beam in columns.beams], config.network
    span = min(sweep.start for sweep in sweeps), max(sweep.end for sweep in sweeps)
    radars = tuple(columns.site for columns in sites)
    provenance = Provenance(
        network.name, slot.time, *span, radars, composite_method("cappi", config.composite), network.centre
    )
    writer = writers(config.pictures)[file_format]
    path = slot.path(COMPOSITE, "levels", writer.suffix)
    writer.write_image(path, make_cappi(scene, config.products), provenance)
    yield path
