"""Small line and scatter charts, as PNG or SVG. A chart is laid out once, as strokes, dots and labels."""

import io
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw

from radard.model import SettingsError
from radard.render.fonts import draw_text, text_length

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 880, 340, 64, 680, 62, 290
_INK, _FAINT, _GRID = "#1f2933", "#6b7785", "#e6e9ed"
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#4d4d4d")
_LEGEND_LINES, _LEGEND_LETTERS, _MOST_DOTS = 12, 26, 4000
_TIME_STEPS_S = (60, 300, 600, 1800, 3600, 10_800, 21_600, 43_200, *(86_400 * days for days in (1, 2, 7, 14, 28, 91)))
_OVERSAMPLING = 3


@dataclass(frozen=True)
class Series:
    label: str
    x: ArrayLike | Sequence[datetime]
    y: ArrayLike
    """A value that is not finite leaves a gap."""
    errors: ArrayLike | None = None
    """Half the length of each error bar."""
    style: Literal["line", "points"] = "line"


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    diagonal: bool = False
    """Give both axes the same span, and draw the line y = x."""


class _Stroke(NamedTuple):
    points: list[tuple[float, float]]
    colour: str
    width: float = 1


class _Dot(NamedTuple):
    x: float
    y: float
    colour: str
    radius: float = 3


class _Label(NamedTuple):
    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "start"
    colour: str = _FAINT
    size: int = 12


_Shape = _Stroke | _Dot | _Label


def check_chart_path(path: Path) -> None:
    """Refuse a path that no chart can be written to, before the work that the chart is to show."""
    if path.suffix.lower() not in (".png", ".svg"):
        raise SettingsError(f"{path}: a plot's name must end in .png or .svg")
    if not path.parent.is_dir():
        raise SettingsError(f"{path.parent}: no such folder")


def write_charts(path: Path, charts: Sequence[Chart]) -> None:
    """Write the charts one below the other, in the format that the path ends in."""
    check_chart_path(path)
    charts = charts or [Chart("", "", "", [])]
    shapes = [shape for row, chart in enumerate(charts) for shape in _lay_out(chart, row * _HEIGHT)]
    path.write_bytes((_svg if path.suffix.lower() == ".svg" else _png)(shapes, len(charts) * _HEIGHT))


class _Axis:
    """Maps values to pixels."""

    def __init__(self, values: Sequence[float], first: float, last: float, *, is_time: bool = False) -> None:
        low, high = min(values), max(values)
        margin = 0.05 * (high - low) if high - low > 1e-9 * abs(high) else 3600 if is_time else abs(high) / 10 or 1
        self.low, self.high, self._first, self._last, self._is_time = low - margin, high + margin, first, last, is_time

    def __call__(self, value: float) -> float:
        return self._first + (value - self.low) / (self.high - self.low) * (self._last - self._first)

    def ticks(self) -> Iterator[tuple[float, str]]:
        least = (self.high - self.low) / 7
        steps = [factor * 10.0 ** math.floor(math.log10(least)) for factor in (1, 2, 5, 10)]
        if self._is_time:
            steps = [*_TIME_STEPS_S, 86_400 * math.ceil(least / 86_400)]
        step = next(each for each in steps if each >= least)
        for value in (step * count for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)):
            spelling = "%H:%M" if value % 86_400 else "%Y-%m-%d"
            yield value, f"{datetime.fromtimestamp(value, UTC):{spelling}}" if self._is_time else f"{value:.6g}"


def _lay_out(chart: Chart, shift: int) -> Iterator[_Shape]:
    top, bottom = shift + _TOP, shift + _BOTTOM
    yield _Label(16, shift + 22, chart.title, colour=_INK, size=16)
    tables = [_table(series) for series in chart.series]
    if not (shown := [row for table in tables for row in table if math.isfinite(row[0] + row[1])]):
        yield _Label(_WIDTH / 2, (top + bottom) / 2, "too little data", "middle", size=14)
        return
    xs, ys = [x for x, _, _ in shown], [y + sign * error for _, y, error in shown for sign in (-1, 1)]
    is_time = any(np.asarray(series.x).dtype == object for series in chart.series)
    across = _Axis(xs + ys if chart.diagonal else xs, _LEFT, _RIGHT, is_time=is_time)
    up = _Axis(xs + ys if chart.diagonal else ys, bottom, top)
    for value, text in up.ticks():
        yield _Stroke([(_LEFT, up(value)), (_RIGHT, up(value))], _GRID if value else "#aab2bc")
        yield _Label(_LEFT - 8, up(value), text, "end")
    for value, text in across.ticks():
        yield _Stroke([(across(value), top), (across(value), bottom)], _GRID if value else "#aab2bc")
        yield _Label(across(value), bottom + 14, text, "middle")
    yield _Stroke([(_LEFT, bottom), (_RIGHT, bottom)], _FAINT)
    yield _Label(16, top - 16, chart.y_label)
    yield _Label((_LEFT + _RIGHT) / 2, bottom + 35, chart.x_label, "middle")
    if chart.diagonal:
        yield _Stroke([(_LEFT, bottom), (_RIGHT, top)], _FAINT)
    for series, table, colour in zip(chart.series, tables, itertools.cycle(_COLOURS), strict=False):
        points = [(across(x), up(y), up(y - error) - up(y)) for x, y, error in table]
        yield from _marks(points, colour, is_line=series.style == "line")
    yield from _legend([series.label for series in chart.series], top)


def _table(series: Series) -> list[list[float]]:
    """Return x, y and the error of each point, with times as seconds."""
    x = [each.timestamp() if isinstance(each, datetime) else each for each in np.asarray(series.x).tolist()]
    errors = np.nan_to_num(np.asarray(0 if series.errors is None else series.errors, float), posinf=0)
    table = np.stack(np.broadcast_arrays(np.asarray(x, float), np.asarray(series.y, float), errors), axis=1)
    return list(table[:: 1 if series.style == "line" else len(table) // _MOST_DOTS + 1].tolist())


def _marks(points: list[tuple[float, float, float]], colour: str, *, is_line: bool) -> Iterator[_Shape]:
    radius = 3 if len(points) <= 100 else 1.3
    for is_known, group in itertools.groupby(points, key=lambda point: math.isfinite(point[0] + point[1])):
        run = list(group) if is_known else []
        yield from (_Stroke([(x, y - error), (x, y + error)], colour) for x, y, error in run if error)
        if is_line and len(run) > 1:
            yield _Stroke([(x, y) for x, y, _ in run], colour, 1.8)
        if not is_line or len(points) <= 100 or len(run) == 1:
            yield from (_Dot(x, y, colour, radius) for x, y, _ in run)


def _legend(labels: list[str], top: float) -> Iterator[_Shape]:
    named = [(label, colour) for label, colour in zip(labels, itertools.cycle(_COLOURS), strict=False) if label]
    for line, (label, colour) in enumerate(named[:_LEGEND_LINES]):
        text = label if len(label) <= _LEGEND_LETTERS else f"{label[: _LEGEND_LETTERS - 3]}..."
        yield _Dot(_RIGHT + 22, top + 6 + 18 * line, colour, 4)
        yield _Label(_RIGHT + 33, top + 6 + 18 * line, text, colour=_INK)
    if len(named) > _LEGEND_LINES:
        yield _Label(_RIGHT + 33, top + 6 + 18 * _LEGEND_LINES, f"and {len(named) - _LEGEND_LINES} more")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _svg(shapes: list[_Shape], height: int) -> bytes:
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" width="{_WIDTH}" '
        'font-family="system-ui, sans-serif" stroke-linejoin="round"><rect width="100%" height="100%" fill="#fff"/>'
    ]
    for shape in shapes:
        match shape:
            case _Stroke(points, colour, width):
                course = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
                lines.append(f'<polyline points="{course}" fill="none" stroke="{colour}" stroke-width="{width}"/>')
            case _Dot(x, y, colour, radius):
                lines.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" fill="{colour}"/>')
            case _Label(x, y, text, anchor, colour, size):
                place = f'x="{x:.1f}" y="{y + 0.35 * size:.1f}" text-anchor="{anchor}"'
                lines.append(f'<text {place} font-size="{size}" fill="{colour}">{escape(_printable(text))}</text>')
    return "\n".join([*lines, "</svg>\n"]).encode()


def _png(shapes: list[_Shape], height: int) -> bytes:
    """Pillow draws hard edges, so the picture is drawn large and then reduced."""
    scale, file = _OVERSAMPLING, io.BytesIO()
    picture = Image.new("RGB", (_WIDTH * scale, height * scale), "white")
    pen = ImageDraw.Draw(picture)
    for shape in shapes:
        match shape:
            case _Stroke(points, colour, width):
                pen.line([(x * scale, y * scale) for x, y in points], colour, round(width * scale), "curve")
            case _Dot(x, y, colour, radius):
                pen.ellipse([scale * edge for edge in (x - radius, y - radius, x + radius, y + radius)], colour)
            case _Label(x, y, text, anchor, colour, size):
                shift = {"start": 0, "middle": 0.5, "end": 1}[anchor] * text_length(text, size * scale)
                draw_text(pen, (x * scale - shift, y * scale), text, colour, size * scale)
    picture.reduce(scale).save(file, "PNG")
    return file.getvalue()
