"""Convective storm detection (Steiner et al. 1995, as changed by Picciotti et al. 2018, product 2)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.model import NOT_OBSERVED, Floats, Image, ImageKind
from radard.model.kernel import kernel
from radard.model.options import Settings
from radard.products.product import Product, Scene
from radard.products.profile_correction import without_bright_band
from radard.statistics.boxes import summed_areas

STORM_CLASSES = ImageKind("csd", "1", "COMP", "CLASS", "uint8", gain=1)
NONE, STRATIFORM, MIXED, CONVECTIVE = range(4)
LEGEND = {NONE: "no echo", STRATIFORM: "stratiform", MIXED: "mixed", CONVECTIVE: "convective"}

_BACKGROUND_M = 11_000
_SPIKE_RADII_M = 2000, 5000
"""For a centre found by its intensity, and for one found as a peak."""
_MIXED_RADII_M = 1000, 2000, 3000, 4000, 5000
_MIXED_FROM_DBZ = 25, 30, 35, 40
"""The backgrounds at which the mixed zone widens: Steiner's medium relation."""

Integers = NDArray[np.intp]
Doubles = NDArray[np.float64]


class ConvectionSettings(Settings):
    min_dbz: float = Field(5.0, ge=-32, le=30, description="Weaker echo counts as none.")
    intense_dbz: float = Field(40.0, ge=30, le=70, description="Echo this strong is convective whatever surrounds it.")
    peak_db: float = Field(
        15.0, ge=0, le=30, description="By how much a peak must exceed a background of 0 dBZ. Steiner 1995 has 10."
    )
    check_spikes: bool = Field(True, description="Judge a cell that stands out alone by the mean of its neighbours.")


def make_csd(scene: Scene, settings: Any) -> Image:
    """The composite is classed as one map, so that a storm on the border between two sites is judged whole.

    What is classed is the column maximum without the bright band, which would pass for convection.
    """
    classes = classify(CSD.maps(scene)[0], (scene.grid.cell_height_m, scene.grid.cell_width_m), settings.csd)
    return Image(STORM_CLASSES, scene.grid, classes[np.newaxis], legend=LEGEND, details={"legend": LEGEND})


def classify(dbz: Floats, cell_m: tuple[float, float], settings: ConvectionSettings) -> Floats:
    """Return the class of each cell of a map whose cells have this height and width; NaN where not observed.

    A centre has at least `intense_dbz`, or exceeds its background Zbg, the linear mean of the echo within
    11 km, by `peak_db` - Zbg²/180. Echo within 1 to 5 km of a centre is mixed, and the rest is stratiform.
    """
    dbz = np.ascontiguousarray(dbz, np.float32)
    rows, columns, background = _centres(dbz, cell_m, settings)
    classes = (dbz >= settings.min_dbz).astype(np.float32)
    zones, reaches = np.digitize(background, _MIXED_FROM_DBZ), np.zeros(dbz.shape, np.int32)
    for zone, radius_m in enumerate(_MIXED_RADII_M):
        _mark_discs(rows[zones == zone], columns[zones == zone], _disc(radius_m, cell_m), reaches)
    _mix(reaches, dbz, classes)
    classes[rows, columns] = CONVECTIVE
    return classes


def _centres(
    dbz: Floats, cell_m: tuple[float, float], settings: ConvectionSettings
) -> tuple[Integers, Integers, Doubles]:
    """Return the row, column and background of each convective centre."""
    linear = np.maximum(dbz, np.float32(-40))
    np.exp(np.multiply(linear, np.float32(math.log(10) / 10), out=linear), out=linear)
    sums, counts = summed_areas(linear, dbz >= np.float64(settings.min_dbz))

    disc, could_be = _disc(_BACKGROUND_M, cell_m), np.zeros(dbz.shape, np.bool_)
    inner = int(len(disc) // 2 / math.sqrt(2))
    boxes = inner, int(disc[len(disc) // 2 + inner]), len(disc) // 2, int(disc.max())
    limits = float(settings.min_dbz), float(settings.intense_dbz)
    least_ratio = 10 ** (float(_excess_db(np.array(settings.intense_dbz), settings)) / 10)
    _screen(dbz, linear, limits, least_ratio, boxes, sums, counts, could_be)
    rows, columns = np.divmod(np.flatnonzero(could_be), dbz.shape[1])
    background = np.empty(len(rows))
    _disc_means(sums, counts, rows, columns, disc, background)
    background = 10 * np.log10(background)

    values = dbz[rows, columns].astype(np.float64)
    needed = np.minimum(settings.intense_dbz, background + _excess_db(background, settings))
    if settings.check_spikes:
        is_intense = values >= settings.intense_dbz
        for chosen, radius_m in zip((is_intense, ~is_intense & (values >= needed)), _SPIKE_RADII_M, strict=True):
            checked = values[chosen]
            _level_spikes(dbz, rows[chosen], columns[chosen], _disc(max(radius_m, *cell_m), cell_m), checked)
            values[chosen] = checked
    is_centre = values >= needed
    return rows[is_centre], columns[is_centre], background[is_centre]


def _excess_db(background_dbz: Doubles, settings: ConvectionSettings) -> Doubles:
    return np.asarray(np.maximum(settings.peak_db - np.maximum(background_dbz, 0) ** 2 / 180, 0))


def _disc(radius_m: float, cell_m: tuple[float, float]) -> Integers:
    """Return, for each row of a disc, how many cells it reaches to either side."""
    height_m, width_m = cell_m
    rows = int(radius_m / height_m + 1e-6)
    half_chords_m = np.sqrt(np.maximum(radius_m**2 - (np.arange(-rows, rows + 1) * height_m) ** 2, 0))
    return np.asarray(half_chords_m / width_m + 1e-6).astype(np.intp)


@kernel
def _screen(
    dbz: Floats,
    linear: Floats,
    limits: tuple[float, float],
    least_ratio: float,
    boxes: tuple[int, int, int, int],
    sums: Doubles,
    counts: NDArray[np.int32],
    could_be: NDArray[np.bool_],
) -> None:
    """Rule out most cells without walking their disc.

    The echo in a box inside the disc, over the count in a box round it, cannot exceed the background.
    """
    (rows, columns), (min_dbz, intense_dbz) = dbz.shape, limits
    inner, outer = np.empty(columns + 2 * boxes[1] + 1), np.empty(columns + 2 * boxes[3] + 1, np.int32)
    inner_ends, outer_ends = inner[2 * boxes[1] + 1 :], outer[2 * boxes[3] + 1 :]
    for row in range(rows):
        _between_rows(sums[max(row - boxes[0], 0)], sums[min(row + boxes[0] + 1, rows)], boxes[1], inner)
        _between_rows(counts[max(row - boxes[2], 0)], counts[min(row + boxes[2] + 1, rows)], boxes[3], outer)
        line, powers, found = dbz[row], linear[row], could_be[row]
        for column in range(columns):
            total, count = inner_ends[column] - inner[column], outer_ends[column] - outer[column]
            could_be_peak = powers[column] * np.float64(count) >= least_ratio * total
            found[column] = (line[column] >= min_dbz) & ((line[column] >= intense_dbz) | could_be_peak)


@kernel
def _between_rows(upper: NDArray[Any], lower: NDArray[Any], margin: int, out: NDArray[Any]) -> None:
    """Subtract two rows of a summed-area table, and carry the ends on into the margins."""
    middle = out[margin:]
    for column in range(len(upper)):
        middle[column] = lower[column] - upper[column]
    out[:margin], out[margin + len(upper) :] = 0, middle[len(upper) - 1]


@kernel
def _disc_means(
    sums: Doubles, counts: NDArray[np.int32], rows: Integers, columns: Integers, disc: Integers, means: Doubles
) -> None:
    """Rows of the disc that are equally wide are taken as one box."""
    starts = np.array([row for row in range(disc.size + 1) if row in (0, disc.size) or disc[row] != disc[row - 1]])
    last_row, last_column = sums.shape[0] - 1, sums.shape[1] - 1
    widest, disc_cells = disc.max(), (2 * disc + 1).sum()
    box_cells = disc.size * (2 * widest + 1)
    for cell in range(rows.size):
        total, top = 0.0, rows[cell] - disc.size // 2
        upper, bottom = np.uint64(max(top, 0)), np.uint64(min(top + disc.size, last_row))
        west, east = np.uint64(max(columns[cell] - widest, 0)), np.uint64(min(columns[cell] + widest + 1, last_column))
        # In widespread rain the box round the disc is full of echo, which spares the counting.
        is_full = counts[bottom, east] - counts[bottom, west] - counts[upper, east] + counts[upper, west] == box_cells
        count = disc_cells if is_full else 0
        for box in range(len(starts) - 1):
            lower, reach = np.uint64(min(max(top + starts[box + 1], 0), last_row)), disc[np.uint64(starts[box])]
            left, right = (
                np.uint64(max(columns[cell] - reach, 0)),
                np.uint64(min(columns[cell] + reach + 1, last_column)),
            )
            total += sums[lower, right] - sums[lower, left] - sums[upper, right] + sums[upper, left]
            if not is_full:
                count += counts[lower, right] - counts[lower, left] - counts[upper, right] + counts[upper, left]
            upper = lower
        means[cell] = total / count


@kernel
def _level_spikes(dbz: Floats, rows: Integers, columns: Integers, disc: Integers, values: Doubles) -> None:
    """Give a cell its neighbours' mean dBZ if it exceeds that by two standard deviations. No echo counts as 0 dBZ."""
    for cell in range(rows.size):
        own, top = max(values[cell], 0.0), rows[cell] - disc.size // 2
        total, squares, count = 0.0, 0.0, -1
        for row in range(max(top, 0), min(top + disc.size, dbz.shape[0])):
            line = dbz[row, max(columns[cell] - disc[row - top], 0) : columns[cell] + disc[row - top] + 1]
            for column in range(len(line)):
                if line[column] == line[column]:
                    shortfall = own - max(line[column], 0.0)
                    total, squares, count = total + shortfall, squares + shortfall**2, count + 1
        mean = total / count
        if mean > 0 and mean**2 > 4 * (squares / count - mean**2):
            values[cell] = own - mean


@kernel
def _mark_discs(rows: Integers, columns: Integers, disc: Integers, reaches: NDArray[np.int32]) -> None:
    """Note at the west end of each of a disc's rows where that row ends."""
    for cell in range(rows.size):
        top = rows[cell] - disc.size // 2
        for row in range(max(top, 0), min(top + disc.size, reaches.shape[0])):
            left = max(columns[cell] - disc[row - top], 0)
            reaches[row, left] = max(reaches[row, left], columns[cell] + disc[row - top] + 1)


@kernel
def _mix(reaches: NDArray[np.int32], dbz: Floats, classes: Floats) -> None:
    for row in range(dbz.shape[0]):
        end = 0
        for column in range(dbz.shape[1]):
            end = max(end, reaches[row, column])
            if np.isnan(dbz[row, column]):
                classes[row, column] = NOT_OBSERVED
            elif column < end and classes[row, column] == STRATIFORM:
                classes[row, column] = MIXED


CSD: Product = Product(
    STORM_CLASSES,
    from_columns=lambda columns, _: [without_bright_band(columns).maximum()],
    from_scene=make_csd,
    settings=ConvectionSettings,
    map_unit="dBZ",
    cell_value="max",
    needs_only_maps=True,
)
