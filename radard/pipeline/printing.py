"""From the sites' maps to the files of an edition."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from radard.model import Floats, Grid, Image, Provenance, Volume
from radard.model.image import SOURCE
from radard.pipeline.edition import Edition
from radard.pipeline.network import Network
from radard.pipeline.site_stage import SiteWork
from radard.products.table import PRODUCTS
from radard.quality.chain import corrected_volume
from radard.settings.config import Config
from radard.settings.site import COMPOSITE


class Printer:
    """Writes the products of one slot."""

    def __init__(self, config: Config, grid: Grid, time: datetime, edition: Edition) -> None:
        self._config, self._grid, self._time, self._edition = config, grid, time, edition

    def site_product(self, name: str, work: SiteWork) -> None:
        """Write the product if the site can give it. Its images cover its own window of the grid."""
        provenance, maps = self._provenance(name, [work], None), work.maps
        if name == "volume":
            if work.volume:
                volume = corrected_volume(work.volume, work.settings.quality)
                for file_format in self._config.output.formats_of(name):
                    self._edition.add_volume(file_format, volume, provenance)
        elif maps and (bands := maps.bands(name)):
            angles = tuple(round(angle, 2) for angle in maps.elevations_deg) if name == "ppi" else ()
            names = tuple(f"{angle:g} deg" for angle in angles)
            image = Image(PRODUCTS[name].kind, self._grid.cut(maps.window), _stacked(bands), names, angles)
            self._write(work.settings.id, image, provenance, **({"elevations_deg": angles} if angles else {}))

    def composite_product(self, name: str, network: Network) -> None:
        provenance = self._provenance(name, network.works, self._config.composite.method)
        if name == "source":
            followed = ("vmi", "sri") if "sri" in self._config.output.products else ("vmi",)
            bands = [np.where(found := network.sources(each), found, np.float32(np.nan)) for each in followed]
            image = Image(SOURCE, self._grid, _stacked(bands), followed, legend=network.legend)
            self._write(COMPOSITE, image, provenance, bands=followed, legend=network.legend)
        elif bands := network.bands(name):
            names, angles = network.sweep_labels() if name == "ppi" else ((), ())
            image = Image(PRODUCTS[name].kind, self._grid, _stacked(bands), names, angles)
            self._write(COMPOSITE, image, provenance, **({"elevations_deg": angles} if angles else {}))

    def _write(self, scope: str, image: Image, provenance: Provenance, **details: Any) -> None:
        for file_format in self._config.output.formats_of(image.kind.name):
            self._edition.add_image(scope, file_format, image, provenance, **details)

    def _provenance(self, name: str, works: Sequence[SiteWork], method: str | None) -> Provenance:
        parts, network, law = [work.observation for work in works], self._config.network, self._config.products.sri
        sweeps = [sweep for part in parts if isinstance(part, Volume) for sweep in part.sweeps]
        times = [time for sweep in sweeps for time in (sweep.start, sweep.end)] or [part.time for part in parts]
        sites, parameters = tuple(part.site for part in parts), {"zr_a": law.a, "zr_b": law.b} if name == "sri" else {}
        return Provenance(network.name, self._time, min(times), max(times), sites, method, network.centre, parameters)


def _stacked(bands: list[Floats]) -> Floats:
    return bands[0][np.newaxis] if len(bands) == 1 else np.stack(bands)
