"""Draw a line of text in any script, and never as boxes.

Source Sans Pro, which is installed with radard, has Latin, Greek and Cyrillic. Other scripts are drawn in a font of the
system's. If there is none, they are spelt in Latin letters.
"""

import functools
import importlib.resources
import re
import subprocess
import unicodedata
from collections.abc import Iterator

import structlog
from anyascii import anyascii
from PIL import ImageDraw, ImageFont, features
from PIL.ImageFont import FreeTypeFont

log = structlog.get_logger()

_Run = tuple[str, FreeTypeFont]

_IN_NO_FONT = "\U0010ffff"
_FONTCONFIG_TIMEOUT_S = 2


def text_length(text: str, size: int, *, bold: bool = False) -> float:
    """Return the width of a line in pixels."""
    return sum(font.getlength(run) for run, font in _runs(text, size, bold))


def draw_text(
    pen: ImageDraw.ImageDraw,
    start: tuple[float, float],
    text: str,
    colour: int | str,
    size: int,
    *,
    bold: bool = False,
    stroke_px: int = 0,
) -> None:
    """Draw a line, of which `start` is the middle of the left edge."""
    ascent, descent = _own_font(size, bold).getmetrics()
    x, baseline = start[0], start[1] + (ascent - descent) // 2
    for run, font in _runs(text, size, bold):
        pen.text((x, baseline), run, colour, font, "ls", stroke_width=stroke_px)
        x += font.getlength(run)


@functools.lru_cache(maxsize=1024)
def _runs(text: str, size: int, bold: bool) -> tuple[_Run, ...]:
    """Return the line in pieces, from left to right, each with a font that has all its letters."""
    own = _own_font(size, bold)
    runs: list[_Run] = []
    for piece, is_own in _by_script("".join(map(_simplified, unicodedata.normalize("NFC", text)))):
        runs += [(piece, own)] if is_own else _foreign_runs(piece, size, bold)
    return tuple(runs)


def _simplified(letter: str) -> str:
    """A rare accent on a Latin letter, as in "Ḩalwān", is not worth a change of font in the middle of a word."""
    if letter.isspace():
        return " "
    if unicodedata.category(letter) in ("Cc", "Cs", "Cn", "Co"):
        return ""
    is_latin = unicodedata.name(letter, "").startswith(("LATIN", "COMBINING", "MODIFIER"))
    return anyascii(letter) if is_latin and not _is_own(letter) else letter


def _by_script(text: str) -> Iterator[tuple[str, bool]]:
    """Yield pieces, and whether radard's font has them.

    Spaces, digits and hyphens after a foreign word stay with them, since Arabic and Hebrew run from right to left.
    """
    kinds = "".join("x" if not _is_own(it) else "0" if it.isdigit() else " " if it in " -" else "a" for it in text)
    for piece in re.finditer("(x(?:[ 0x]*[0x])?)|[^x]+", kinds):
        yield text[piece.start() : piece.end()], not piece[1]


def _foreign_runs(text: str, size: int, bold: bool) -> list[_Run]:
    own = _own_font(size, bold)
    if font := _system_font(text, size, bold):
        return [(text, font)]
    if len(words := text.split(" ")) > 1:
        # They may be in several scripts, or have a sign between them that the script's font lacks.
        runs = [run for word in words for run in ((" ", own), *_runs(word, size, bold))][1:]
        is_drawn = any(font is not own for _, font in runs)
        return runs[::-1] if is_drawn and _is_right_to_left(text) else runs
    if any(letter.isalpha() for letter in text):
        _warn_of_spelling(text)
    return [(anyascii(text), own)]


def _system_font(text: str, size: int, bold: bool) -> FreeTypeFont | None:
    # Without Raqm, which needs the system's FriBiDi, Pillow neither joins letters nor puts them in order.
    if (_is_right_to_left(text) or _has_marks(text)) and not features.check("raqm"):
        return None
    letters = "".join(sorted(letter for letter in set(text) if unicodedata.category(letter) not in ("Cf", "Zs")))
    path, index = _font_file(letters, bold)
    try:
        font = _opened(path, index, size)
    except OSError:
        return None
    plain = _opened(path, index, size, ImageFont.Layout.BASIC)
    return font if all(_has(plain, letter) for letter in letters) else None


def _is_right_to_left(text: str) -> bool:
    return any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text)


def _has_marks(text: str) -> bool:
    return any(unicodedata.category(letter).startswith("M") for letter in text)


@functools.lru_cache(maxsize=256)
def _font_file(letters: str, bold: bool) -> tuple[str, int]:
    """Return the file of the font that fontconfig finds best for these letters, and the font's place in that file."""
    codes = " ".join(f"{ord(letter):x}" for letter in letters)
    pattern = f"sans:{'bold' if bold else 'regular'}:scalable=true:color=false:charset={codes}"
    command = ["fc-match", "--format=%{index} %{file}", pattern]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=_FONTCONFIG_TIMEOUT_S, check=True)
        index, path = answer.stdout.split(" ", 1)
        return path, int(index)
    except (OSError, ValueError, subprocess.SubprocessError):
        return "", 0


@functools.lru_cache(maxsize=256)
def _warn_of_spelling(text: str) -> None:
    remedy = "install fontconfig, FriBiDi and a font for its script, such as Noto"
    log.warning("a name is drawn in Latin letters", name=text, drawn=anyascii(text), remedy=remedy)


@functools.lru_cache(maxsize=4096)
def _is_own(letter: str) -> bool:
    return letter.isascii() or _has(_own_font(20, False), letter)


def _has(font: FreeTypeFont, letter: str) -> bool:
    """Pillow does not tell which letters a font has, but draws the same box for all that it lacks."""
    drawn, box = ((font.getlength(each), bytes(font.getmask(each))) for each in (letter, _IN_NO_FONT))
    return drawn != box


@functools.cache
def _own_font(size: int, bold: bool) -> FreeTypeFont:
    """Pillow's own font has no accents, and no ² or °."""
    name = f"SourceSansPro-{'Semibold' if bold else 'Regular'}.ttf"
    path = importlib.resources.files("font_source_sans_pro") / "files" / name
    return FreeTypeFont(str(path), size, layout_engine=ImageFont.Layout.BASIC)


@functools.lru_cache(maxsize=64)
def _opened(path: str, index: int, size: int, layout: ImageFont.Layout | None = None) -> FreeTypeFont:
    return FreeTypeFont(path, size, index, layout_engine=layout)
