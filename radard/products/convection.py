"""Convective storm detection (Steiner et al. 1995, as changed by Picciotti et al. 2018, product 2)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.model import NOT_OBSERVED, Floats, Image, ImageKind, Mask
from radard.model.kernel import kernel, light_kernel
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
    has_echo = dbz >= np.float32(settings.min_dbz)
    rows, columns, background = _centres(dbz, has_echo, cell_m, settings)
    zones, reaches = np.digitize(background, _MIXED_FROM_DBZ), np.zeros(dbz.shape, np.int32)
    for zone, radius_m in enumerate(_MIXED_RADII_M):
        _mark_discs(rows[zones == zone], columns[zones == zone], _disc(radius_m, cell_m), reaches)
    classes = _mix(reaches, dbz, has_echo)
    classes[rows, columns] = CONVECTIVE
    return classes


def _centres(
    dbz: Floats, has_echo: Mask, cell_m: tuple[float, float], settings: ConvectionSettings
) -> tuple[Integers, Integers, Doubles]:
    """Return the row, column and background of each convective centre."""
    linear = dbz * np.float32(math.log(10) / 10)
    np.exp(linear, out=linear, where=has_echo)
    sums, counts = summed_areas(linear, has_echo)

    disc, could_be = _disc(_BACKGROUND_M, cell_m), np.empty(dbz.shape, np.bool_)
    inner = int(len(disc) // 2 / math.sqrt(2))
    boxes = inner, int(disc[len(disc) // 2 + inner]), len(disc) // 2, int(disc.max())
    limits = float(np.float32(settings.min_dbz)), float(settings.intense_dbz)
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
            total, count = inner_ends[column] - inner[column], np.int32(outer_ends[column] - outer[column])
            could_be_peak = powers[column] * np.float64(count) >= least_ratio * total
            found[column] = (line[column] >= min_dbz) & ((line[column] >= intense_dbz) | could_be_peak)


@light_kernel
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
    (height, width), reach_rows, reach = sums.shape, len(disc) // 2, disc.max()
    usual, disc_cells = _corners(disc, reach_rows, reach_rows + 1, reach, reach + 1, width), (2 * disc + 1).sum()
    flat_sums, flat_counts = sums.reshape(-1), counts.reshape(-1)
    box = _corners(np.full_like(disc, reach), reach_rows, reach_rows + 1, reach, reach + 1, width)
    for cell in range(rows.size):
        row, column, place = rows[cell], columns[cell], rows[cell] * width + columns[cell]
        if reach_rows <= row < height - 1 - reach_rows and reach <= column < width - 1 - reach:
            # In widespread rain the box round the disc is full of echo, which spares the counting.
            is_full = _sum_within(flat_counts, place, box) == len(disc) * (2 * reach + 1)
            count = disc_cells if is_full else _sum_within(flat_counts, place, usual)
            means[cell] = _sum_within(flat_sums, place, usual) / count
        else:
            own = _corners(disc, row, height - 1 - row, column, width - 1 - column, width)
            means[cell] = _sum_within(flat_sums, place, own) / _sum_within(flat_counts, place, own)


@kernel
def _corners(disc: Integers, north: int, south: int, west: int, east: int, width: int) -> Integers:
    """Return, relative to a cell, the corners in a summed-area table of the boxes that make up its disc.

    Rows that are equally wide are one box. The table ends so many cells away in each direction.
    """
    corners, count, upper = np.empty((len(disc), 4), np.intp), 0, max(-(len(disc) // 2), -north) * width
    for row in range(len(disc)):
        if row + 1 == len(disc) or disc[row + 1] != disc[row]:
            lower = min(max(row + 1 - len(disc) // 2, -north), south) * width
            left, right = max(-disc[row], -west), min(disc[row] + 1, east)
            corners[count] = lower + right, lower + left, upper + right, upper + left
            count, upper = count + 1, lower
    return corners[:count]


@light_kernel
def _sum_within(table: NDArray[Any], place: int, corners: Integers) -> Any:
    total = table[0] * 0
    for box in range(len(corners)):
        lower = table[np.uint64(place + corners[box, 0])] - table[np.uint64(place + corners[box, 1])]
        total += lower - table[np.uint64(place + corners[box, 2])] + table[np.uint64(place + corners[box, 3])]
    return total


@light_kernel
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
def _mix(reaches: NDArray[np.int32], dbz: Floats, has_echo: Mask) -> Floats:
    classes, ends = np.empty_like(dbz), np.empty(dbz.shape[1], np.int32)
    for row in range(dbz.shape[0]):
        end = np.int32(0)
        for column in range(dbz.shape[1]):
            ends[column] = end = max(end, reaches[row, column])
        for column in range(dbz.shape[1]):
            own = np.float32(MIXED if np.int32(column) < ends[column] else STRATIFORM)
            own = own if has_echo[row, column] else np.float32(NONE)
            classes[row, column] = NOT_OBSERVED if np.isnan(dbz[row, column]) else own
    return classes


CSD: Product = Product(
    STORM_CLASSES,
    from_columns=lambda columns, _: [without_bright_band(columns).maximum()],
    from_scene=make_csd,
    settings=ConvectionSettings,
    map_unit="dBZ",
    cell_value="max",
    needs_only_maps=True,
)
