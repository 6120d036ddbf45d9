"""From the maps of a slot to the files of its products."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING

from radard.model import Floats, Grid, Image, Provenance, Volume
from radard.pipeline.composites import Composites
from radard.pipeline.site_stage import SiteWork
from radard.pipeline.slot_output import SlotOutput
from radard.products.product import NotMadeError, Scene
from radard.products.table import PRODUCTS, composite_method
from radard.quality.chain import corrected_volume
from radard.settings.config import Config
from radard.settings.site import COMPOSITE
from radard.state.memory import Store

if TYPE_CHECKING:
    from radard.pipeline.cells import CellsWriter


@dataclass(frozen=True)
class Scope:
    """One site, or the composite."""

    name: str
    works: Sequence[SiteWork]
    scene: Scene | None
    """None for a site that sees nothing of the grid."""
    composites: Composites | None = None


@dataclass(frozen=True)
class ProductWriter:
    """Writes the products of one slot, from any thread."""

    config: Config
    grid: Grid
    time: datetime
    output: SlotOutput
    store: Store
    cells: "CellsWriter | None" = None

    def site_scope(self, work: SiteWork) -> Scope:
        """A site's images cover its own window of the grid."""
        name, maps = work.settings.id, work.maps
        return Scope(name, [work], self._scene(name, self.grid.cut(maps.window), maps.bands, [work]) if maps else None)

    def composite_scope(self, composites: Composites) -> Scope:
        scene = self._scene(COMPOSITE, self.grid, composites.bands, composites.works)
        return Scope(COMPOSITE, composites.works, replace(scene, composite=composites), composites)

    def write(self, name: str, scope: Scope) -> None:
        """Write the product in each of its formats, or raise a NotMadeError."""
        if name == "cells":
            assert scope.scene
            assert self.cells
            self.cells.write(scope.scene, self.output)
            return
        provenance, formats = self.provenance(name, scope), self.config.output.formats_of(name)
        if name == "volume":
            (work,) = scope.works
            if work.volume is None:
                raise NotMadeError("the site sends images")
            volume = corrected_volume(work.volume, work.settings.quality)
            for file_format in formats:
                self.output.add_volume(file_format, volume, provenance)
        else:
            image = self.image(name, scope)
            for file_format in formats:
                self.output.add_image(scope.name, file_format, image, provenance)

    def image(self, name: str, scope: Scope) -> Image:
        if (scene := scope.scene) is None:
            raise NotMadeError("the site sees nothing of the grid")
        settings = self.config.products if scope.composites else self.config.products_of(scope.works[0].settings)
        return PRODUCTS[name].image(scene, settings)

    def _scene(self, name: str, grid: Grid, maps: Callable[[str], list[Floats]], works: Sequence[SiteWork]) -> Scene:
        memory, columns = self.store.memory(name, self.time), tuple(work.columns for work in works if work.columns)
        return Scene(self.time, self.config.slot, grid, maps, memory, columns)

    def provenance(self, name: str, scope: Scope) -> Provenance:
        parts, network = [work.observation for work in scope.works], self.config.network
        sweeps = [sweep for part in parts if isinstance(part, Volume) for sweep in part.sweeps]
        times = [time for sweep in sweeps for time in (sweep.start, sweep.end)] or [part.time for part in parts]
        sites = tuple(part.site for part in parts)
        method = composite_method(name, self.config.composite) if scope.composites else None
        parameters: dict[str, float | str] = {}
        if name in PRODUCTS and PRODUCTS[name].uses_rain_law:
            parameters |= _rain_laws(scope.works)
        offsets = {
            work.settings.id: work.volume.figures.get("applied_offset_db") for work in scope.works if work.volume
        }
        if applied := ",".join(f"{site}:{offset:.2f}" for site, offset in offsets.items() if offset):
            parameters["radard_offsets_db"] = applied
        return Provenance(network.name, self.time, min(times), max(times), sites, method, network.centre, parameters)


def _rain_laws(works: Sequence[SiteWork]) -> dict[str, float | str]:
    """Return what a file says of its Z-R law. ODIM has room for one, so several are listed as "site:a/b"."""
    laws = {work.settings.id: work.settings.products.sri for work in works}
    names = {site: f"{law.a:g}/{law.b:g}" if law.law == "power" else law.law for site, law in laws.items()}
    if len(set(names.values())) != 1:
        return {"radard_zr": ",".join(f"{site}:{name}" for site, name in names.items())}
    law = next(iter(laws.values()))
    return {"zr_a": law.a, "zr_b": law.b} if law.law == "power" else {"radard_zr": law.law}
