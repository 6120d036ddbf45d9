"""A corrected volume seen as columns that stand on the ground."""

from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.geometry.melting_layer import MeltingLayer
from radard.geometry.plane import Indices, Plane, Trace, take_gates
from radard.geometry.terrain import Terrain
from radard.geometry.vertical_profile import VerticalProfile
from radard.model import Bytes, Floats, Mask, Site
from radard.model.arrays import RAIN_DBZ
from radard.model.choices import higher
from radard.model.kernel import kernel, light_kernel
from radard.model.once import OnceCache, once_property
from radard.products.hybrid_scan import NO_BEAM, Beam, Surface, find_hidden, find_surface

SAME_ELEVATION_DEG = 0.08
"""Sweeps nearer than this in elevation look at the same air."""
STEEPEST_DEG = 60
"""Steeper sweeps, such as those that point straight up for calibration, say nothing for a map."""
HIGHEST_M = 30_000
"""The top of every column, above sea level."""
EMPTY_DBZ = 0.0
"""What a beam without echo counts as when a value is interpolated between it and a beam with echo."""
FRINGE_DBZ = 5.0
"""Weaker echo is the fringe of a cloud. Interpolated nearer to a beam without echo than to one with, it is no echo."""

Places = NDArray[np.intp]
"""Flat indices."""
Height = Annotated[float, Field(ge=0, le=HIGHEST_M)]


def distinct_beams(beams: Sequence[Beam]) -> list[Beam]:
    """Return one beam for each elevation, lowest first: the one that reaches farthest and, of those, the latest."""
    groups: list[list[Beam]] = []
    for beam in sorted(beams, key=lambda beam: beam.sweep.elevation_deg):
        if groups and beam.sweep.elevation_deg - groups[-1][0].sweep.elevation_deg < SAME_ELEVATION_DEG:
            groups[-1].append(beam)
        elif beam.sweep.elevation_deg <= STEEPEST_DEG:
            groups.append([beam])
    return [max(group, key=lambda beam: (round(beam.sweep.range_end_m, -3), beam.sweep.start)) for group in groups]


class Columns:
    """Arrays that come out of here are on `plane`."""

    def __init__(
        self,
        site: Site,
        beams: Sequence[Beam],
        melting_layer: MeltingLayer | None = None,
        altitude_m: float | None = None,
        terrain: Terrain | None = None,
        estimate_profile: Callable[["Columns"], VerticalProfile | None] = lambda _: None,
    ) -> None:
        self.site, self.melting_layer, self.terrain = site, melting_layer, terrain
        self._estimate_profile = estimate_profile
        self.freezing_level_m = melting_layer.freezing_level_m if melting_layer else None
        self.altitude_m = site.assumed_altitude_m if altitude_m is None else altitude_m
        """Of the antenna, above sea level."""
        self.beams = distinct_beams(beams)
        self.plane = Plane.below([beam.sweep for beam in self.beams])
        self.traces = [self.plane.trace(beam.sweep) for beam in self.beams]
        self.elevations_deg = tuple(beam.sweep.elevation_deg for beam in self.beams)
        self.once = OnceCache()
        """Holds what several products need."""

    @property
    def beam_width_deg(self) -> float:
        return self.site.assumed_beam_width_deg

    @once_property
    def profile(self) -> VerticalProfile | None:
        """Estimated only if a product asks."""
        return self._estimate_profile(self)

    def let_go(self) -> None:
        """Free the beams and what was made from them. To ask for either is then an error."""
        del self.beams, self.once

    def heights_m(self) -> Floats:
        """Return, as beams x bins, the height of each beam's axis above sea level; NaN beyond its range."""
        return self.once("heights", self._find_heights).copy()

    def levels(self) -> list[Floats]:
        """Return the reflectivity of each elevation."""
        return [self._maximum([pair]) for pair in zip(self.beams, self.traces, strict=True)]

    def ground_m(self) -> Floats:
        """Return the height of the ground. Without a terrain model it is taken to be level with the antenna."""
        return self.once("ground", self._find_ground)

    def maximum(self, from_first: Mask | None = None) -> Floats:
        """`from_first` is beams x bins. If it is given, each beam counts only from the first bin that it marks."""
        pairs = list(zip(self.beams, self.traces, strict=True))
        if from_first is not None:
            starts = [int(np.append(marks, True).argmax()) for marks in from_first]
            pairs = [(beam, trace.beyond(start)) for (beam, trace), start in zip(pairs, starts, strict=True)]
        highest = self._maximum(pairs)
        if (is_hidden := self.hidden()) is not None:
            highest[is_hidden & (highest < RAIN_DBZ)] = np.nan
        return highest

    def hidden(self) -> Mask | None:
        """Return the columns whose low beams are extinguished and whose high ones are dry; None if there are none."""
        return self.once("hidden", lambda: find_hidden(self.beams, self.traces, self.heights_m()))

    def surface_levels(self) -> Bytes:
        """Return the number of each column's surface beam; more than any beam's if none observed it."""
        return self._surface().levels

    def surface_dbz(self) -> Floats:
        """Return the reflectivity of each column's surface beam, which `hybrid_scan.py` chooses."""
        return self._surface().dbz

    def surface_height_m(self) -> Floats:
        """Return the height above sea level of each column's surface beam."""
        heights = np.full((NO_BEAM + 1, self.plane.shape[1]), np.nan, np.float32)
        heights[: len(self.beams)] = self.heights_m()
        return _by_level(heights, self._surface().levels)

    def surface_quality(self) -> Floats:
        """Return the quality of each column's surface beam."""
        return self._at_surface(lambda beam, at: beam.quality(at=at))

    def surface_composite_weight(self) -> Floats:
        """Return the variant of `surface_quality` by which sites are ranked."""
        return self._at_surface(lambda beam, at: beam.quality(for_ranking=True, at=at))

    def surface_kdp(self) -> Floats:
        """Return the KDP of each column's surface beam; NaN where that beam has none."""
        return self._at_surface(lambda beam, at: beam.kdp if beam.kdp is None or at is None else beam.kdp.take(at))

    def _find_heights(self) -> Floats:
        heights = np.full((len(self.traces), self.plane.shape[1]), np.nan, np.float32)
        for level, trace in enumerate(self.traces):
            heights[level, trace.bins] = trace.heights_m + self.altitude_m
        return heights

    def _find_ground(self) -> Floats:
        plane = self.plane
        azimuths_deg = (plane.azimuth_start_deg + (np.arange(plane.rays) + 0.5) * 360 / plane.rays) % 360
        heights_m = self.terrain.heights_at(azimuths_deg, plane.distances_m) if self.terrain else None
        return np.full(plane.shape, self.altitude_m, np.float32) if heights_m is None else heights_m

    def _at_surface(self, values_of: Callable[[Beam, Places | None], Floats | None]) -> Floats:
        """`values_of` gives the lowest beam whole. The others stand for few columns, and are asked for those gates."""
        levels, surface, trace = self._surface().levels, self.plane.blank(), self.traces[0]
        if (values := values_of(self.beams[0], None)) is not None:
            _copy_lowest(values, trace.rays, trace.first_bin, trace.gates, levels, surface)
        for beam, columns, gates in self.once("raised surface", self._find_raised):
            if (values := values_of(beam, gates)) is not None:
                surface.put(columns, values)
        return surface

    def _find_raised(self) -> list[tuple[Beam, Places, Places]]:
        """Return each higher beam that is the surface of any columns, with those columns and its gates over them."""
        levels, found = self._surface().levels, []
        raised = np.flatnonzero((levels > 0) & (levels < NO_BEAM))
        own_levels = levels.take(raised)
        for level in np.flatnonzero(np.bincount(own_levels)):
            beam, trace, columns = self.beams[level], self.traces[level], raised[own_levels == level]
            rays, bins = np.divmod(columns, levels.shape[1])
            gates = trace.rays[rays].astype(np.intp) * beam.sweep.gates + trace.gates[bins - trace.first_bin]
            found.append((beam, columns, gates))
        return found

    def _maximum(self, pairs: list[tuple[Beam, Trace]]) -> Floats:
        highest, room = self.plane.blank(), np.empty(self.plane.shape[1], np.float32)
        for beam, trace in pairs:
            _raise_to(beam.dbz, trace.rays, trace.first_bin, trace.gates, trace.in_step, room, highest)
        return highest

    def _surface(self) -> Surface:
        return self.once("surface", self._find_surface)

    def _find_surface(self) -> Surface:
        surface = find_surface(self.beams, self.traces, self.heights_m())
        if (is_hidden := self.hidden()) is not None:
            surface.dbz[is_hidden], surface.levels[is_hidden] = np.nan, NO_BEAM
        return surface


@light_kernel
def _raise_to(
    dbz: Floats, rays: Indices, first_bin: int, gates: Indices, in_step: int, values: Floats, highest: Floats
) -> None:
    for ray in range(rays.size):
        take_gates(dbz[rays[ray]], gates, in_step, values)
        top = highest[ray, first_bin:]
        for index in range(gates.size):
            top[index] = higher(top[index], values[index])


@light_kernel
def _copy_lowest(values: Floats, rays: Indices, first_bin: int, gates: Indices, levels: Bytes, surface: Floats) -> None:
    for ray in range(rays.size):
        line, found, copies = values[rays[ray]], levels[ray, first_bin:], surface[ray, first_bin:]
        for index in range(gates.size):
            if found[index] == 0:
                copies[index] = line[gates[index]]


@kernel
def _by_level(table: Floats, levels: Bytes) -> Floats:
    values = np.empty(levels.shape, np.float32)
    for ray in range(len(levels)):
        for index in range(levels.shape[1]):
            values[ray, index] = table[levels[ray, index], index]
    return values
