"""Write a product as a PNG for people: one map or several, with legend, time, sites, towns and the base map."""

import math
import re
from pathlib import Path

import numpy as np
from PIL import Image as Picture

from radard.formats import coastlines, places
from radard.formats.packing import pack
from radard.geometry.projection import WGS84, to_degrees
from radard.model import Bytes, Floats, Grid, Image, Provenance
from radard.render.backdrop import backdrop
from radard.render.canvas import FIRST_PAINT, FORECAST, FULL_INK, HATCH, Canvas, fitted, text_width
from radard.render.labels import Rectangle, labels_for
from radard.render.scales import DRY, UNOBSERVED, Scale, scale_for, shrink
from radard.render.settings import PictureSettings

_SMALLEST_PX, _LARGEST_PX = 700, 1500
_MOST_PANELS = 6
_LEGEND_WIDTH_EM = 10
_LEGEND_HEIGHT_EM = 30
"""The least height in which the longest scale can be read."""


def write_image(path: Path, image: Image, provenance: Provenance, settings: PictureSettings) -> None:
    scale = scale_for(image.kind.name, image.kind.unit, settings.palette, image.legend)
    bands = _bands_shown(image, provenance)
    across = len(bands) if len(bands) < 4 else math.ceil(len(bands) / 2)
    down = math.ceil(len(bands) / across)
    steps, (width, height) = _panel_size(image.grid, _LARGEST_PX // min(across, 3), _SMALLEST_PX // min(across, 2))
    em = 15 if across * width < 1100 else 19
    caption, side = (2 * em if image.band_names and not image.side_views else 0), 9 * em * bool(image.side_views)
    body_width, body_height = across * (width + em) + side, down * (height + caption) + side
    body_height = max(body_height, _LEGEND_HEIGHT_EM * em)
    canvas = Canvas(max(body_width, 40 * em) + (_LEGEND_WIDTH_EM + 1) * em, body_height + 7 * em, scale.colours)
    top = round(4.6 * em)

    for number, band in enumerate(bands):
        left, y = em + number % across * (width + em), top + side + number // across * (height + caption) + caption
        classes = _classes(image, image.values[band], scale, steps, (width, height))
        _draw_map(canvas, classes, image.grid, provenance, settings, (left, y), em if across == 1 else round(0.75 * em))
        if caption:
            canvas.write(
                left, y - 0.8 * em, fitted(_caption(image, band, provenance), em, width, bold=True), em, bold=True
            )
    if side:
        _draw_side_views(canvas, image, scale, steps, (em, top + side, width, height), em)
    _draw_legend(canvas, scale, canvas.width - _LEGEND_WIDTH_EM * em, top + caption, body_height - caption, em)
    credits = ["radard", image.kind.name, coastlines.CREDIT] + [places.CREDIT] * settings.towns
    canvas.write(em, canvas.height - 1.2 * em, " · ".join(credits), round(0.8 * em))
    path.write_bytes(canvas.png(_draw_headings(canvas, image, scale, provenance, em)))


def _is_forecast(image: Image, provenance: Provenance) -> bool:
    return any(end > provenance.time for _, end in image.band_periods)


def _bands_shown(image: Image, provenance: Provenance) -> list[int]:
    """Of too many bands, a forecast shows some at even steps up to its last, and anything else its first."""
    maps = [band for band in range(len(image.values)) if band not in image.side_views]
    if _is_forecast(image, provenance):
        return maps[:: -math.ceil(len(maps) / _MOST_PANELS)][::-1]
    return maps[: 1 if image.side_views else _MOST_PANELS]


def _caption(image: Image, band: int, provenance: Provenance) -> str:
    name = re.sub(r" deg$", "°", image.band_names[band])
    if image.band_periods and _is_forecast(image, provenance):
        start, end = image.band_periods[band]
        return f"{name}, {'for' if start == end else 'until'} {end:%H:%M} UTC"
    if (shares := image.details.get("completeness")) and shares[band] < 0.995:
        return f"{name}, {shares[band]:.0%} of it observed"
    return name


def _size_m(grid: Grid) -> tuple[float, float]:
    """Return a cell's width and height on the ground at the grid's centre, whatever the projection."""
    x, y = (grid.west + grid.east) / 2, (grid.south + grid.north) / 2
    longitude, latitude = to_degrees(grid.crs, [x, x + grid.cell_width_m, x], [y, y, y + grid.cell_height_m])
    width_m, height_m = (WGS84.inv(longitude[0], latitude[0], longitude[end], latitude[end])[2] for end in (1, 2))
    return width_m, height_m


def _panel_size(grid: Grid, most_px: int, least_px: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """Return the rows and columns that are merged into one, and the map's width and height in pixels."""
    width_m, height_m = _size_m(grid)
    stretch = 1 if math.isclose(width_m, height_m, rel_tol=0.05) else height_m / width_m
    longest = max(grid.columns, grid.rows * stretch)
    zoom = 1 / math.ceil(longest / most_px) if longest > least_px else math.ceil(least_px / longest)
    zoom = min(zoom, most_px / longest)
    steps = math.ceil(1 / (zoom * stretch) - 1e-9), math.ceil(1 / zoom - 1e-9)
    return steps, (math.ceil(grid.columns * zoom), math.ceil(grid.rows * zoom * stretch))


def _classes(image: Image, values: Floats, scale: Scale, steps: tuple[int, int], size: tuple[int, int]) -> Bytes:
    """The values are packed first, so that a colour agrees with the number in the product's other files."""
    merged = np.ascontiguousarray(shrink(values, steps, keeps_peaks=scale.keeps_peaks), np.float32)
    classes = scale.classes(pack(merged, image.kind))
    if classes.shape == size[::-1]:
        return classes
    covered = 0, 0, values.shape[1] / steps[1], values.shape[0] / steps[0]
    return np.asarray(Picture.fromarray(classes).resize(size, Picture.Resampling.NEAREST, covered))


def _draw_map(
    canvas: Canvas,
    classes: Bytes,
    grid: Grid,
    provenance: Provenance,
    settings: PictureSettings,
    corner: tuple[int, int],
    em: int,
) -> None:
    (left, top), (height, width) = corner, classes.shape
    behind = backdrop(grid, (width, height), settings.rivers)
    canvas.place(left, top, classes, behind.ground)
    canvas.ink[top : top + height, left : left + width] = behind.ink
    scale_bar = _draw_scale_bar(canvas, grid, corner, (width, height), em)
    labels_for(grid, (width, height), em, provenance.sites, scale_bar, has_towns=settings.towns).draw(canvas, left, top)


def _draw_scale_bar(canvas: Canvas, grid: Grid, corner: tuple[int, int], size: tuple[int, int], em: int) -> Rectangle:
    """Return the part of the map that it takes."""
    (left, top), (width, height) = corner, size
    if height <= 4 * em:
        return 0, 0, 0, 0
    km_per_px = _size_m(grid)[0] * grid.columns / width / 1000
    lengths_km = (digit * 10.0**power for power in range(-3, 5) for digit in (1, 2, 5))
    length_km = max(km for km in lengths_km if km <= max(km_per_px * width / 5, 0.001))
    canvas.rule(left + em, top + height - em, bar := round(length_km / km_per_px), 3, FULL_INK)
    text = canvas.write(left + em - 2, top + height - 1.7 * em, f"{length_km:g} km", em, halo=True)
    return 0, height - round(2.5 * em), 2 * em + max(bar, text), height


def _draw_side_views(
    canvas: Canvas, image: Image, scale: Scale, steps: tuple[int, int], place: tuple[int, int, int, int], em: int
) -> None:
    """The view from the south stands on the map's top edge, and that from the west lies along its right edge."""
    (left, top, width, height), depth = place, 8 * em
    bottom_km, top_km = (metres / 1000 for metres in image.layer_m or (0, 0))
    ticks = [(km, (km - bottom_km) / (top_km - bottom_km)) for km in range(4, math.ceil(top_km), 4)]
    for band, view in image.side_views.items():
        is_above = view == "HSP"
        x, y = (left, top - depth - em // 2) if is_above else (left + width + em // 2, top)
        size, merged = ((width, depth), (1, steps[1])) if is_above else ((depth, height), (steps[0], 1))
        classes = _classes(image, image.values[band], scale, merged, size)
        canvas.place(x, y, classes, np.zeros_like(classes))
        canvas.frame(x, y, *size)
        for km, share in ticks:
            if is_above:
                canvas.rule(x, y + round(depth * (1 - share)), width, 1, 1)
                canvas.write(x + width + 3, y + depth * (1 - share), f"{km} km", round(0.8 * em))
            else:
                canvas.rule(x + round(depth * share), y, 1, height, 1)
                canvas.write(x + depth * share, y + height - 0.6 * em, f"{km}", round(0.8 * em), 0.5, halo=True)


def _draw_headings(canvas: Canvas, image: Image, scale: Scale, provenance: Provenance, em: int) -> str:
    """Write the lines above the maps, and return what they say."""
    time, large, right = provenance.time, round(1.5 * em), canvas.width - em
    when = f"{time:%Y-%m-%d %H:%M}{f':{time:%S}' if time.second else ''} UTC"
    room = right - 2 * em - canvas.write(right, 1.6 * em, when, large, 1, bold=True)
    canvas.write(em, 1.6 * em, fitted(scale.title, large, room, bold=True), large, bold=True)
    if _is_forecast(image, provenance):
        mark = "FORECAST from this time"
        wide = text_width(mark, em) + em
        canvas.fill(right - wide, round(2.6 * em), wide, round(1.5 * em), FORECAST)
        canvas.write(right - wide / 2, 3.3 * em, mark, em, 0.5)
    sites = ", ".join(site.id for site in provenance.sites)
    origin = f"{provenance.network} · " + (
        f"composite ({provenance.method}) of {sites}" if provenance.method else sites
    )
    canvas.write(em, 3.3 * em, fitted(origin, em, room), em)
    return f"{scale.title}{f' in {scale.unit}' if scale.unit else ''}, {when}, {origin}"


def _draw_legend(canvas: Canvas, scale: Scale, left: int, top: int, height: int, em: int) -> None:
    """`em` is the size of the text, in pixels."""
    swatch, text_left, room = round(1.6 * em), left + 2 * em, (_LEGEND_WIDTH_EM - 2.5) * em
    if scale.unit:
        canvas.write(left, top + em / 2, fitted(scale.unit, em, room), round(1.15 * em), bold=True)
        top, height = top + 2 * em, height - 2 * em
    labels = scale.labels[: (height - 5 * em) // em]
    step = min(2 * em, (height - 5 * em) // len(labels))
    bottom = top + step * len(labels)
    for number, label in enumerate(labels):
        paint = FIRST_PAINT + number % len(scale.colours)
        if scale.names:
            canvas.fill(left, top + number * step, swatch, step - 3, paint)
            canvas.write(text_left, top + (number + 0.5) * step - 2, fitted(label, em, room), em)
        else:
            canvas.fill(left, bottom - (number + 1) * step, swatch, step, paint)
            canvas.rule(left + swatch, bottom - number * step - 1, em // 4, 1)
            canvas.write(text_left, bottom - number * step - 1, label, em)
    if not scale.names:
        canvas.frame(left, top, swatch, bottom - top)
    edge = bottom
    for name, count in scale.groups:
        edge -= count * step
        canvas.rule(left + 4 * em, edge + 3, 1, count * step - 6)
        canvas.write(left + 4.3 * em, edge + count * step / 2, name, round(0.9 * em))
    hatch = np.uint8(HATCH) * (np.add.outer(np.arange(em + 2), np.arange(swatch)) % 9 == 0)
    blanks = [(number, label) for number, label in ((DRY, scale.dry_label), (UNOBSERVED, "not observed")) if label]
    for row, (number, label) in enumerate(blanks):
        y = bottom + round((1.3 + 1.8 * row) * em)
        canvas.place(left, y, np.full(hatch.shape, number, np.uint8), hatch)
        canvas.frame(left, y, swatch, em + 2)
        canvas.write(text_left, y + em / 2, label, em)
