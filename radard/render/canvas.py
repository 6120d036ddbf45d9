"""A picture of one byte a pixel, which is several times quicker to compress than one of three.

The byte holds a paint, of 32, and how much ink lies on it, in 8 steps. So lines and text are smooth on any colour.
"""

import functools
import io
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageColor, ImageDraw
from PIL.PngImagePlugin import PngInfo

from radard.model import Bytes
from radard.render.fonts import draw_text, text_length
from radard.render.scales import DRY, FIRST_COLOUR, UNOBSERVED

SEA, HATCH = 1, 2
FULL_INK = 6
_HALO = 7
"""The last step is no ink but a pale veil, on which a name can be read over any echo."""

PAPER, DRY_LAND, DRY_SEA, UNSEEN_LAND, UNSEEN_SEA, UNSEEN_HATCH, FORECAST, FIRST_PAINT = range(8)
_OWN_PAINTS = ("#ffffff", "#fffdf4", "#f0f2f3", "#d6d5cf", "#c7cacc", "#b0b3b5", "#ffd25e")
_INK = (24, 32, 42)
_DARK_BELOW = 165
"""The grey value of a paint on which small text needs the veil."""
_SMALL_CORE_PX = 9
_CORE_ABOVE_PAINTS = 4


class Canvas:
    def __init__(self, width: int, height: int, colours: Sequence[str]) -> None:
        self.width, self.height, self._colours = width, height, colours
        self.paint, self.ink = np.zeros((2, height, width), np.uint8)
        self._is_dark = np.array([ImageColor.getcolor(each, "L") for each in (*_OWN_PAINTS, *colours)]) < _DARK_BELOW

    def fill(self, left: int, top: int, width: int, height: int, paint: int) -> None:
        self.paint[top : top + height, left : left + width] = paint

    def rule(self, left: int, top: int, width: int, height: int, ink: int = FULL_INK // 2) -> None:
        self.ink[top : top + height, left : left + width] = ink

    def frame(self, left: int, top: int, width: int, height: int) -> None:
        for x, y in ((left, top), (left + width - 1, top + height - 1)):
            self.rule(x, top, 1, height)
            self.rule(left, y, width, 1)

    def place(self, left: int, top: int, classes: Bytes, ground: Bytes) -> None:
        """Paint classes of a scale. Where there is no colour, the ground shows."""
        height, width = classes.shape
        keys = Image.fromarray(classes * np.uint8(4) | ground)
        self.paint[top : top + height, left : left + width] = np.asarray(keys.point(_paints()))

    def write(
        self, x: float, y: float, text: str, size: int, align: float = 0, *, bold: bool = False, halo: bool = False
    ) -> int:
        """Write a line with its middle at `y`, and with this share of its width left of `x`. Return the width."""
        whole = _stamp(text, size, bold, 2 * halo)
        stamp, place = self._fit(whole, x, y, align)
        np.copyto(self.ink[place], stamp, where=stamp > 0)
        return int(whole.shape[1])

    def annotate(self, x: float, y: float, text: str, size: int, align: float = 0, *, bold: bool = False) -> None:
        """Write a line that gives way to the data: it veils only dark paints, and covers no small core of a storm."""
        stamp, place = self._fit(_stamp(text, size, bold, 1), x, y, align)
        paint, is_inked = self.paint[place], stamp > 0
        ink = np.where(stamp == _HALO, _HALO * self._is_dark[paint], np.minimum(stamp, FULL_INK - 1))
        if (strongest := paint.max(initial=0)) >= FIRST_PAINT + _CORE_ABOVE_PAINTS:
            is_core = paint == strongest
            if is_core.sum() <= _SMALL_CORE_PX and strongest >= np.median(paint) + _CORE_ABOVE_PAINTS:
                is_inked &= ~is_core
        self.ink[place][is_inked] = ink[is_inked]

    def _fit(self, stamp: Bytes, x: float, y: float, align: float) -> tuple[Bytes, tuple[slice, slice]]:
        """Return the part of a stamp that lies on the canvas, and where."""
        left, top = round(x - align * stamp.shape[1]), round(y - stamp.shape[0] / 2)
        stamp = stamp[max(-top, 0) : max(self.height - top, 0), max(-left, 0) : max(self.width - left, 0)]
        left, top = max(left, 0), max(top, 0)
        return stamp, np.s_[top : top + stamp.shape[0], left : left + stamp.shape[1]]

    def png(self, description: str) -> bytes:
        paints = np.array([ImageColor.getrgb(colour) for colour in (*_OWN_PAINTS, *self._colours)])[:, np.newaxis]
        shares = np.linspace(0, 1, FULL_INK + 1)[:, np.newaxis]
        palette = np.concatenate([paints * (1 - shares) + shares * _INK, paints * 0.2 + 0.8 * 255], axis=1)
        picture, notes, content = Image.fromarray(self.paint * np.uint8(8) | self.ink), PngInfo(), io.BytesIO()
        picture.putpalette(palette.round().astype(np.uint8).tobytes())
        notes.add_text("Description", description)
        picture.save(content, "PNG", compress_level=2, pnginfo=notes)
        return content.getvalue()


def fitted(text: str, size: int, width: float, *, bold: bool = False) -> str:
    """Return the text on one line, cut short if it is wider than there is room for."""
    text = " ".join(text.split())
    while len(text) > 1 and (length := text_length(text, size, bold=bold)) > width:
        text = text[: max(min(int(len(text) * width / length), len(text) - 2), 0)] + "…"
    return text


def text_width(text: str, size: int) -> int:
    return int(_stamp(text, size, False, 0).shape[1])


@functools.cache
def _paints() -> list[int]:
    """Return the paint for each class times 4, plus the ground's bits."""
    blank = {UNOBSERVED: (UNSEEN_LAND, UNSEEN_SEA, UNSEEN_HATCH, UNSEEN_HATCH), DRY: (DRY_LAND, DRY_SEA) * 2}
    return [paint for number in range(64) for paint in blank.get(number, (number - FIRST_COLOUR + FIRST_PAINT,) * 4)]


@functools.lru_cache(maxsize=4096)
def _stamp(text: str, size: int, bold: bool, halo_px: int) -> Bytes:
    canvas = Image.new("L", (round(text_length(text, size, bold=bold)) + 4, 2 * size))
    pen, start = ImageDraw.Draw(canvas), (2, size)
    draw_text(pen, start, text, 255, size, bold=bold)
    ink: Bytes = np.round(np.asarray(canvas) * np.float32(FULL_INK / 255)).astype(np.uint8)
    if halo_px:
        draw_text(pen, start, text, 255, size, bold=bold, stroke_px=halo_px)
        ink[(ink <= 1) & (np.asarray(canvas) > 127)] = _HALO
    return ink
