"""From the maps of a slot to the files of its edition."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from radard.model import Floats, Grid, Image, Provenance, Volume
from radard.pipeline.composites import Composites, sweep_labels
from radard.pipeline.site_stage import SiteWork
from radard.pipeline.slot_output import SlotOutput
from radard.products.product import NotMadeError, Scene
from radard.products.table import COLUMN_PRODUCTS, SCENE_PRODUCTS
from radard.quality.chain import corrected_volume
from radard.settings.config import Config
from radard.settings.site import COMPOSITE
from radard.state.memory import Store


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
    freezing_level_m: float | None

    def site_scope(self, work: SiteWork) -> Scope:
        """A site's images cover its own window of the grid."""
        name, maps = work.settings.id, work.maps
        return Scope(name, [work], self._scene(name, self.grid.cut(maps.window), maps.bands, [work]) if maps else None)

    def composite_scope(self, composites: Composites) -> Scope:
        scene = self._scene(COMPOSITE, self.grid, composites.bands, composites.works)
        return Scope(COMPOSITE, composites.works, scene, composites)

    def write(self, name: str, scope: Scope) -> None:
        """Write the product in each of its formats, or raise a NotMadeError."""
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
        if name == "source" and scope.composites:
            return scope.composites.source_image(("vmi", "sri") if "sri" in self.config.output.products else ("vmi",))
        if name in SCENE_PRODUCTS:
            return scene.once(name, lambda: SCENE_PRODUCTS[name].make(scene, self.config.products))
        product, bands = COLUMN_PRODUCTS[name], scene.maps(name)
        if not bands:
            raise NotMadeError(product.needs if scene.columns else "it needs sweeps, and only images have come")
        strategies = [work.maps.elevations_deg for work in scope.works if work.maps]
        labels = sweep_labels(strategies) if name == "ppi" else product.bands(self.config.products)
        values = bands[0][np.newaxis] if len(bands) == 1 else np.stack(bands)
        return Image(product.kind, scene.grid, values, labels.names, labels.parameters, details=labels.details)

    def _scene(self, name: str, grid: Grid, maps: Callable[[str], list[Floats]], works: Sequence[SiteWork]) -> Scene:
        memory, columns = self.store.memory(name, self.time), tuple(work.columns for work in works if work.columns)
        return Scene(self.time, self.config.slot, grid, maps, memory, self.freezing_level_m, columns)

    def provenance(self, name: str, scope: Scope) -> Provenance:
        parts, network, law = [work.observation for work in scope.works], self.config.network, self.config.products.sri
        sweeps = [sweep for part in parts if isinstance(part, Volume) for sweep in part.sweeps]
        times = [time for sweep in sweeps for time in (sweep.start, sweep.end)] or [part.time for part in parts]
        sites, method = tuple(part.site for part in parts), self.config.composite.method if scope.composites else None
        parameters: dict[str, float | str] = {}
        if name in ("sri", "srt"):
            parameters |= {"radard_zr": law.law} if law.law == "dwd" else {"zr_a": law.a, "zr_b": law.b}
        offsets = {
            work.settings.id: work.volume.figures.get("applied_offset_db") for work in scope.works if work.volume
        }
        if applied := ",".join(f"{site}:{offset:.2f}" for site, offset in offsets.items() if offset):
            parameters["radard_offsets_db"] = applied
        return Provenance(network.name, self.time, min(times), max(times), sites, method, network.centre, parameters)
