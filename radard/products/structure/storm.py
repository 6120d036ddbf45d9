"""Echo top, VIL, VIL density and hail (Picciotti et al. 2018, products 5 and 6), on one site's plane.

Where the echo runs out of the top of the scan, each of them is only a lower bound. In the cone of
silence such a value would pass for a weak spot in the storm, so the column is not observed, unless
the lower bound is alarming already.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from radard.model import NOT_OBSERVED, Floats, Mask, Site
from radard.products.columns import Columns
from radard.products.structure.ascent import CORE_DBZ, ascend
from radard.products.structure.levels import FRINGE_DBZ
from radard.products.structure.settings import HailSettings, StructureTables

RAIN_KG_M3, ICE_KG_M3 = 3.44e-6, 6.07e-6
"""The water in echo of 1 mm⁶/m³; it grows as Z^(4/7)."""

_ALARMING_KG_M2 = 10.0
"""Stratiform rain rarely holds more."""
_ALARMING_PER_CENT = 50.0
_SHALLOWEST_M = 1000.0
"""No density is taken over less depth than this, since weak echo above a low top would inflate it."""


def hail_method(site: Site, settings: HailSettings) -> str:
    return settings.method if settings.method != "auto" else "vil_density" if site.band == "X" else "holleman"


def freezing_level_in_use_m(known_m: float | None, settings: StructureTables) -> float:
    return settings.storm.assumed_freezing_level_m if known_m is None else known_m


@dataclass(frozen=True, eq=False)
class Estimate:
    seen: Floats
    """What the beams account for."""
    is_unsure: Mask
    """Where that is too little to go by."""

    def values(self) -> Floats:
        return np.where(self.is_unsure, NOT_OBSERVED, self.seen)

    def lower_bounds(self) -> Floats:
        return np.where(self.is_unsure, self.seen, NOT_OBSERVED)


class Storm:
    def __init__(self, columns: Columns, settings: StructureTables) -> None:
        self._site, self._altitude_m, self._settings = columns.site, columns.altitude_m, settings
        self._freezing_m = freezing_level_in_use_m(columns.freezing_level_m, settings)
        self._ascent = ascend(columns, settings.echo_top.threshold_dbz, settings.vil.max_dbz, self._freezing_m)

    @classmethod
    def of(cls, columns: Columns, settings: StructureTables) -> Self:
        """Return the site's one storm. It holds on to the settings, so their id cannot pass to others."""
        return columns.once(("storm", id(settings)), lambda: cls(columns, settings))

    @cached_property
    def echo_top(self) -> Estimate:
        """In metres above sea level; 0 where no echo reaches the threshold."""
        return self._estimate(self._ascent.top_m, self._is_cut_off)

    @cached_property
    def vil(self) -> Estimate:
        """The rain below the freezing level and the ice above it, in kg/m²."""
        vil = np.float32(RAIN_KG_M3) * self._ascent.warm + np.float32(ICE_KG_M3) * self._ascent.cold
        return self._estimate(vil, self._is_cut_off & (vil < _ALARMING_KG_M2))

    @cached_property
    def vil_density(self) -> Estimate:
        """VIL over the depth that it was summed in, from the antenna to the echo top, in g/m³."""
        return self._estimate(self._density(self.vil.seen), self.vil.is_unsure)

    @cached_property
    def poh(self) -> Estimate:
        """The probability of hail in per cent."""
        ascent, settings = self._ascent, self._settings.poh
        if hail_method(self._site, settings) == "holleman":
            # Holleman 2001: 0.319 + 0.133 ΔH, with ΔH the height in km of the 45 dBZ top above the freezing level.
            chance = np.where(ascent.core_top_m > 0, 0.319 + 0.133e-3 * (ascent.core_top_m - self._freezing_m), 0)
        else:
            # The cubic was fitted to a VIL that counts ice as rain. Echo that never freezes is dense only as clutter.
            density = self._density(RAIN_KG_M3 * (ascent.warm + ascent.cold))
            chance = np.where(ascent.top_m > self._freezing_m, np.polyval(settings.cubic, density), 0)
        per_cent = (100 * np.clip(chance, 0, 1)).astype(np.float32)
        # A beam above the freezing level that has left the core behind has seen enough.
        could_hide_hail = (ascent.last_dbz >= CORE_DBZ) | (ascent.last_m < self._freezing_m)
        return self._estimate(per_cent, self._is_cut_off & could_hide_hail & (per_cent < _ALARMING_PER_CENT))

    def open_top_m(self) -> Floats:
        """Return the height at which echo of any note leaves the top of the scan; NaN where none does."""
        return np.where(self._ascent.last_dbz >= FRINGE_DBZ, self._ascent.last_m, NOT_OBSERVED)

    @cached_property
    def _is_cut_off(self) -> Mask:
        has_echo = self._ascent.last_dbz >= min(self._settings.echo_top.threshold_dbz, CORE_DBZ)
        return has_echo & (self._ascent.last_m < self._settings.storm.cone_top_m)

    def _density(self, vil: Floats) -> Floats:
        top_m = self._ascent.top_m
        return np.where(top_m > 0, 1000 * vil / np.maximum(top_m - self._altitude_m, _SHALLOWEST_M), np.float32(0))

    def _estimate(self, values: Floats, is_unsure: Mask) -> Estimate:
        return Estimate(np.where(np.isnan(self._ascent.last_dbz), NOT_OBSERVED, values), is_unsure)


MEASURES: dict[str, Callable[[Storm], Estimate]] = {
    "echo_top": lambda storm: storm.echo_top,
    "vil": lambda storm: storm.vil,
    "vil_density": lambda storm: storm.vil_density,
    "poh": lambda storm: storm.poh,
}
