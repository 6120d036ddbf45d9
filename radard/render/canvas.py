"""A picture of one byte a pixel, which is several times quicker to compress than one of three.

The byte holds a paint, of 32, and how much ink lies on it, in 8 steps. So lines and text are smooth on any colour.
"""

import functools
import importlib.resources
import io
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo

from radard.model import Bytes
from radard.render.scales import DRY, FIRST_COLOUR, UNOBSERVED

SEA, HATCH = 1, 2
FULL_INK = 6
_HALO = 7
"""The last step is no ink but a pale veil, on which a name can be read over any echo."""

PAPER, DRY_LAND, DRY_SEA, UNSEEN_LAND, UNSEEN_SEA, UNSEEN_HATCH, FORECAST, FIRST_PAINT = range(8)
_OWN_PAINTS = ("#ffffff", "#fffdf4", "#f0f2f3", "#d6d5cf", "#c7cacc", "#b0b3b5", "#ffd25e")
_INK = (24, 32, 42)


class Canvas:
    def __init__(self, width: int, height: int, colours: Sequence[str]) -> None:
        self.width, self.height, self._colours = width, height, colours
        self.paint, self.ink = np.zeros((2, height, width), np.uint8)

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
        stamp = _stamp(text, size, bold, halo)
        height, width = stamp.shape
        left, top = round(x - align * width), round(y - height / 2)
        stamp = stamp[max(-top, 0) : max(self.height - top, 0), max(-left, 0) : max(self.width - left, 0)]
        under = self.ink[max(top, 0) :, max(left, 0) :][: stamp.shape[0], : stamp.shape[1]]
        np.copyto(under, stamp, where=stamp > 0)
        return int(width)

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
    while len(text) > 1 and (length := _font(size, bold).getlength(text)) > width:
        text = text[: max(min(int(len(text) * width / length), len(text) - 2), 0)] + "…"
    return text


def text_width(text: str, size: int) -> int:
    return int(_stamp(text, size, False, False).shape[1])


@functools.cache
def _paints() -> list[int]:
    """Return the paint for each class times 4, plus the ground's bits."""
    blank = {UNOBSERVED: (UNSEEN_LAND, UNSEEN_SEA, UNSEEN_HATCH, UNSEEN_HATCH), DRY: (DRY_LAND, DRY_SEA) * 2}
    return [paint for number in range(64) for paint in blank.get(number, (number - FIRST_COLOUR + FIRST_PAINT,) * 4)]


@functools.lru_cache(maxsize=512)
def _stamp(text: str, size: int, bold: bool, halo: bool) -> Bytes:
    font = _font(size, bold)
    canvas = Image.new("L", (round(font.getlength(text)) + 4, 2 * size))
    draw, start = ImageDraw.Draw(canvas), (2, size)
    draw.text(start, text, 255, font, "lm")
    ink: Bytes = np.round(np.asarray(canvas) * np.float32(FULL_INK / 255)).astype(np.uint8)
    if halo:
        draw.text(start, text, 255, font, "lm", stroke_width=2)
        ink[(ink <= 1) & (np.asarray(canvas) > 127)] = _HALO
    return ink


@functools.cache
def _font(size: int, bold: bool) -> ImageFont.FreeTypeFont:
    """Pillow's own font has no accents, and no ² or °."""
    name = f"SourceSansPro-{'Semibold' if bold else 'Regular'}.ttf"
    path = importlib.resources.files("font_source_sans_pro") / "files" / name
    return ImageFont.truetype(str(path), size, layout_engine=ImageFont.Layout.BASIC)
