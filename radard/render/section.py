"""Draw a vertical section with its axes and legend."""

import math

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from radard.geometry.section import SectionGrid
from radard.model import Floats, Site
from radard.render.fonts import draw_text
from radard.render.scales import Scale

LEFT, TOP, WIDTH, HEIGHT = 60, 60, 1000, 420
NOT_OBSERVED_COLOUR, NO_ECHO_COLOUR = "#c8c8c8", "#ffffff"

_INK = "#202020"
_SWATCH = 22


def draw_section(section: SectionGrid, dbz: Floats, scale: Scale, title: str) -> Image.Image:
    picture = Image.new("RGB", (LEFT + WIDTH + 150, TOP + HEIGHT + 60), "white")
    picture.paste(_cells(dbz, scale).resize((WIDTH, HEIGHT), Image.Resampling.NEAREST), (LEFT, TOP))
    pen = ImageDraw.Draw(picture)
    pen.font = ImageFont.load_default(14)
    draw_text(pen, (LEFT, 18), title, _INK, 16)
    pen.text((LEFT, TOP - 6), _spell(section.ends[0]), _INK, anchor="ld")
    pen.text((LEFT + WIDTH, TOP - 6), _spell(section.ends[1]), _INK, anchor="rd")
    _axes(pen, section)
    _legend(pen, scale)
    return picture


def _colours(scale: Scale) -> tuple[str, ...]:
    return NOT_OBSERVED_COLOUR, NO_ECHO_COLOUR, *scale.colours


def _cells(dbz: Floats, scale: Scale) -> Image.Image:
    palette = np.array([ImageColor.getrgb(each) for each in _colours(scale)], np.uint8)
    return Image.fromarray(palette[scale.classes_of(dbz).T[::-1]])


def _axes(pen: ImageDraw.ImageDraw, section: SectionGrid) -> None:
    bottom, length_km, top_km = TOP + HEIGHT, section.length_m / 1000, section.top_m / 1000
    pen.rectangle((LEFT - 1, TOP - 1, LEFT + WIDTH, bottom), outline=_INK)
    for km in _ticks(length_km):
        x = LEFT + km / length_km * WIDTH
        pen.line((x, bottom, x, bottom + 5), _INK)
        pen.text((x, bottom + 8), f"{km:g}", _INK, anchor="ma")
    for km in _ticks(top_km):
        y = bottom - km / top_km * HEIGHT
        pen.line((LEFT - 6, y, LEFT - 1, y), _INK)
        pen.text((LEFT - 9, y), f"{km:g}", _INK, anchor="rm")
    pen.text((LEFT + WIDTH / 2, bottom + 32), "Distance in km, and height in km above sea level", _INK, anchor="ma")


def _legend(pen: ImageDraw.ImageDraw, scale: Scale) -> None:
    left = LEFT + WIDTH + 16
    labels = ["not observed", f"{scale.dry_label} dBZ", *(f"from {dbz} dBZ" for dbz in scale.labels)]
    for step, (colour, label) in enumerate(zip(_colours(scale), labels, strict=True)):
        y = TOP + HEIGHT - (step + 1) * _SWATCH
        pen.rectangle((left, y, left + _SWATCH, y + _SWATCH), colour, _INK)
        pen.text((left + _SWATCH + 6, y + _SWATCH / 2), label, _INK, anchor="lm")


def _ticks(span: float) -> list[float]:
    """Return no more than eleven round numbers from 0 up."""
    decade = 10.0 ** math.floor(math.log10(span / 10))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor * 10 >= span)
    return [step * count for count in range(int(span / step + 1e-9) + 1)]


def _spell(point: Site) -> str:
    north, east = "S" if point.latitude < 0 else "N", "W" if point.longitude < 0 else "E"
    return f"{abs(point.latitude):.3f} {north}, {abs(point.longitude):.3f} {east}"
