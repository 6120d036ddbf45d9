"""The colour scale of each product, for the pictures and the viewer alike.

Rain has the classes of Picciotti et al. 2018, table 4.1, which names a hue for each and leaves the shades open.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL.ImageColor import getrgb

from radard.model import Bytes, Moment
from radard.render.settings import Palette

UNOBSERVED, DRY, FIRST_COLOUR = 0, 1, 2
"""A cell's class is one of the first two, or the third plus the number of its colour."""

_RAIN_CLASSES: dict[str, dict[float, str]] = {
    "weak": {0.1: "#c4e4fa", 0.5: "#97cbf5", 1: "#66aaec", 2: "#3a85dc", 4: "#1f5fc0"},
    "moderate": {6: "#13843b", 9: "#35ad45", 12: "#83d45c"},
    "strong": {15: "#fbf566", 20: "#f8dc1e", 25: "#e6b800"},
    "very strong": {35: "#bb6be0", 50: "#7d26b3"},
    "violent": {70: "#f5382c", 100: "#b80d14"},
    "storm": {150: "#8a5226", 200: "#4d2a10"},
}
_RAIN = tuple(colour for shades in _RAIN_CLASSES.values() for colour in shades.values())
_DARKENING = ("#fbf3a0", "#f5c84a", "#e8903a", "#c85a58", "#8c3a86", "#452a86", "#0c1038")
"""Each is darker than the one before, so the order can be read without telling any two hues apart."""
_BAD_TO_GOOD = ("#a82a22", "#e8803a", "#f6d868", "#a6d48a", "#3c9c78")
_HAIL = ("#fbf0a0", "#f8c23a", "#ee6a2c", "#b80d14", "#5c1470")
_CHANCE = ("#d8f0d0", "#7fcdbb", "#2c9fc4", "#2a56a8", "#4a1070")
_DISTINCT = (
    *("#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7", "#332288", "#999933"),
    *("#882255", "#7fe0d0", "#aa44dd", "#5c3a1a", "#ffb0a0", "#a0e060", "#ff2070", "#004d40", "#b8b0ff"),
)
"""The first seven are Okabe and Ito's, which colour-blind readers can tell apart."""


@dataclass(frozen=True)
class Scale:
    title: str
    unit: str
    edges: tuple[float, ...]
    """The lowest value of each colour. What lies below the first is drawn as dry."""
    colours: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    """What each colour means, if the values are classes and not amounts."""
    groups: tuple[tuple[str, int], ...] = ()
    """The names of runs of colours, with the length of each run."""
    keeps_peaks: bool = True
    """Whether a pixel that stands for several cells shows their maximum, so that no small storm is lost."""

    @property
    def labels(self) -> tuple[str, ...]:
        return self.names or tuple(f"{edge:g}" for edge in self.edges)

    @property
    def dry_label(self) -> str | None:
        """What a cell without colour means; None if every observed cell has one."""
        if not self.keeps_peaks:
            return None
        return "no echo" if self.names else f"below {self.edges[0]:g}"

    def classes(self, moment: Moment) -> Bytes:
        table = moment.table()
        return self.classes_of(moment.values()) if table is None else self.classes_of(table).take(moment.codes)

    def classes_of(self, values: NDArray[Any]) -> Bytes:
        # In float32, code times gain can fall just short of the edge that it stands for.
        edges = np.array(self.edges) - 1e-6 * np.abs(self.edges)
        above = np.searchsorted(edges, values, side="right")
        numbers = np.where(above, FIRST_COLOUR + (above - 1) % len(self.colours), DRY)
        return np.where(np.isnan(values), UNOBSERVED, numbers).astype(np.uint8)

    def colour(self, number: int) -> str:
        """A network with very many sites uses the colours again."""
        return self.colours[number % len(self.colours)]


def _blend(anchors: Sequence[str], count: int) -> tuple[str, ...]:
    channels = np.array([getrgb(anchor) for anchor in anchors]).T
    mixed = [np.interp(np.linspace(0, 1, count), np.linspace(0, 1, len(anchors)), channel) for channel in channels]
    return tuple("#" + bytes(map(round, colour)).hex() for colour in zip(*mixed, strict=True))


def _like_rain(title: str, unit: str, *edges: float) -> Scale:
    picks = np.linspace(0, len(_RAIN) - 1, len(edges)).round()
    return Scale(title, unit, edges, tuple(_RAIN[int(pick)] for pick in picks))


_RATE = replace(
    _like_rain("Rain rate", "mm/h", *(edge for shades in _RAIN_CLASSES.values() for edge in shades)),
    groups=tuple((name, len(shades)) for name, shades in _RAIN_CLASSES.items()),
)
# The hue changes where Z = 200 R^1.6 changes the class of rain, to the nearest dB.
_ECHO = _like_rain("Reflectivity", "dBZ", 5, 12, 18, 24, 30, 35, 38, 40, 42, 44, 46, 48, 50, 53, 55, 58, 62)
_TOTAL = _like_rain("Rain total", "mm", 0.1, 0.5, 1, 2, 4, 6, 10, 15, 20, 30, 40, 50, 75, 100, 150, 200, 300)
_TENTHS = tuple(tenth / 10 for tenth in range(10))
_SCALES = {
    "vmi": replace(_ECHO, title="Maximum reflectivity"),
    "sri": _RATE,
    "srt": _TOTAL,
    "srt_adjusted": replace(_TOTAL, title="Rain total, adjusted to gauges"),
    "nowcast": replace(_ECHO, title="Forecast reflectivity"),
    "rain_forecast": replace(_TOTAL, title="Expected rain"),
    "rain_chance": Scale("Chance of rain in the next hour", "%", (5, *range(10, 100, 10)), _blend(_CHANCE, 10)),
    "hvmi": replace(_ECHO, title="Maximum reflectivity with side views"),
    "ppi": replace(_ECHO, title="Reflectivity by elevation"),
    "cappi": replace(_ECHO, title="Reflectivity by height"),
    "csd": Scale("Storm type", "", (1, 2, 3), ("#97cbf5", "#f8c23a", "#b80d14"), ("stratiform", "mixed", "convective")),
    "echo_top": _like_rain("Echo top", "m", 10, *range(1000, 13000, 1000), 14000, 16000),
    "vil": _like_rain("Vertically integrated liquid", "kg/m²", 0.1, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 70),
    "vil_density": _like_rain("VIL density", "g/m³", 0.05, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6),
    "poh": Scale("Probability of hail", "%", (1, *range(10, 100, 10)), _blend(_HAIL, 10)),
    "quality": Scale("Quality index", "", _TENTHS, _blend(_BAD_TO_GOOD, 10), keeps_peaks=False),
    "source": Scale("Source radar", "", (0,), _DISTINCT, ("a radar",), keeps_peaks=False),
}
PRODUCT_ORDER = tuple(_SCALES)
_BY_UNIT = {scale.unit: scale for scale in (_ECHO, _RATE, _TOTAL)}
_ANY_SIZE = _like_rain("", "", 0.01, 0.03, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 3000, 10000)


def scale_for(name: str, unit: str, palette: Palette, legend: Mapping[Any, str] | None = None) -> Scale:
    """Return a product's scale. An unknown product gets that of its unit, or one that spans six decades."""
    scale = _SCALES.get(name) or replace(_BY_UNIT.get(unit, _ANY_SIZE), title=name, unit="" if unit == "1" else unit)
    if legend and name != "csd":
        return scale_of_classes(scale.title, {int(value): meaning for value, meaning in legend.items()})
    if palette == "colour_blind":
        ramp = _blend(_DARKENING, len(scale.edges))
        return replace(scale, colours=ramp[::-1] if name == "quality" else ramp)
    return scale


def scale_of_classes(title: str, meanings: Mapping[int, str]) -> Scale:
    values = tuple(sorted(meanings))
    return Scale(title, "", values, _DISTINCT, tuple(meanings[value] for value in values), keeps_peaks=False)


def shrink(cells: NDArray[Any], steps: tuple[int, int], *, keeps_peaks: bool) -> NDArray[Any]:
    """Return one value or class for each block of so many rows and columns. The last blocks may be short."""
    for step in steps:
        merged = cells[::step]
        if keeps_peaks and step > 1:
            merged = merged.copy(order="K")
            for start in range(1, step):
                part = cells[start::step]
                np.fmax(merged[: len(part)], part, out=merged[: len(part)])
        cells = merged.T
    return cells
