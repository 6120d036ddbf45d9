"""Score the composite of one archive against that of another, which may be a single radar or finished images.

Reflectivity is compared on the coarser of the two grids (Lengfeld et al. 2014, section 4).
"""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.geometry.regrid import regridding
from radard.ingest.archive import Progress, open_archive
from radard.model import Floats, Grid, InputError
from radard.model.times import spell_time
from radard.offline.replay import Replay
from radard.offline.report import Report
from radard.render.charts import Chart, Series
from radard.settings.config import Config
from radard.statistics.contingency import Contingency
from radard.statistics.jackknife import Statistic, Sums, block_sums, jackknife, mean_of_sums
from radard.statistics.scores import as_json, pair_scores, pair_sums

_LEAST_SEEN = 0.75
"""Of a coarse cell's fine cells."""
_TILES_ACROSS, _SHORTEST_TILE_M = 6, 5000
_CLASS_DB, _CLASSES, _COVER_CLASSES = 2, 40, 5
_CONTINGENCY: dict[str, Statistic] = {
    "pod": lambda sums: Contingency(*sums[1:]).pod,
    "far": lambda sums: Contingency(*sums[1:]).far,
    "csi": lambda sums: Contingency(*sums[1:]).csi,
    "frequency_bias": lambda sums: Contingency(*sums[1:]).frequency_bias,
}
_LINES = {name: name for name in ("correlation", "slope", "reverse_slope")}


_LONGEST_GAP = timedelta(minutes=2.5)


class MapComparison:
    """Adds up pairs of maps. Errors are shared within an hour and within a tile, so sums are kept for both."""

    def __init__(self, tested: Grid, reference: Grid, threshold_dbz: float) -> None:
        self._is_tested_finer, self._threshold_dbz = _side_m(tested) <= _side_m(reference), threshold_dbz
        self.fine, self.coarse = (tested, reference) if self._is_tested_finer else (reference, tested)
        found = regridding(self.coarse, self.fine)
        if found is None or not (found.cells >= 0).any():
            raise InputError("the radar and the reference have no ground in common")
        self._window, self._is_inside = found.window, found.cells >= 0
        self._cells, self._owners, counts = np.unique(found.cells[self._is_inside], False, True, True)
        self._needed = _LEAST_SEEN * np.median(counts)
        rows, columns = np.divmod(self._cells, self.coarse.columns)
        side = max(min(np.ptp(rows), np.ptp(columns)) // _TILES_ACROSS + 1, _SHORTEST_TILE_M // _side_m(self.coarse))
        self._tiles = np.unique(rows // side * self.coarse.columns + columns // side, return_inverse=True)[1]
        self._tile_count = int(self._tiles.max()) + 1
        self._by_hour: dict[str, dict[int, Sums]] = {}
        self._by_tile: dict[str, Sums] = {}
        self._classes = np.zeros((3, _CLASSES))
        self.cells = 0

    def add(self, time: datetime, tested_dbz: Floats, reference_dbz: Floats) -> None:
        fine, coarse = (tested_dbz, reference_dbz)[:: 1 if self._is_tested_finer else -1]
        mean, cover, spread = self._coarsened(fine[self._window.slices][self._is_inside])
        tested, reference = (mean, coarse.take(self._cells))[:: 1 if self._is_tested_finer else -1]
        is_seen = ~np.isnan(tested) & ~np.isnan(reference)
        self.cells += int(is_seen.sum())
        is_tested_wet, is_reference_wet = tested >= self._threshold_dbz, reference >= self._threshold_dbz
        self._count(
            "events",
            time,
            is_seen & (is_tested_wet | is_reference_wet),
            is_tested_wet & is_reference_wet,
            ~is_tested_wet & is_reference_wet,
            is_tested_wet & ~is_reference_wet,
        )
        # A threshold on each side would cut off the lower radar's weak echo, and so hide part of the bias.
        is_pair = is_seen & (tested + reference >= 2 * self._threshold_dbz)
        y, x = tested[is_pair], reference[is_pair]
        self._keep("pairs", time, pair_sums(self._tiles[is_pair], y, x, self._tile_count))
        self._classes += block_sums(np.clip(x // _CLASS_DB, 0, _CLASSES - 1).astype(np.intp), (y, y * y), _CLASSES)
        has_spread = is_seen & np.isfinite(spread)
        self._count("spread", time, has_spread, spread)
        self._count("cover", time, is_seen & (cover > 0), cover)
        for step in range(_COVER_CLASSES):
            self._count(f"spread {step}", time, has_spread & (np.ceil(cover * _COVER_CLASSES) == step + 1), spread)

    def scores(self) -> dict[str, Any]:
        """Return the scores for a report. At least one pair of maps must have been added."""
        events = self._groupings("events")
        lines = _LINES | {"intercept_dbz": "intercept", "reverse_intercept_dbz": "reverse_intercept"}
        return {
            "cell_m": round(_side_m(self.coarse)),
            "fine_cell_m": round(_side_m(self.fine)),
            "finer": "radar" if self._is_tested_finer else "reference",
            "cells": self.cells,
            **dict(zip(("hits", "misses", "false_alarms"), map(int, events[0].sum(axis=1)[1:]), strict=True)),
            **{name: as_json(jackknife(score, events)) for name, score in _CONTINGENCY.items()},
            **pair_scores(self._groupings("pairs"), bias_db="bias", rmse_db="rmse", **lines),
            "spread_db": self._mean("spread"),
            "rain_cover": self._mean("cover"),
            "spread_by_cover": [
                {"cover_up_to": (step + 1) / _COVER_CLASSES, "spread_db": self._mean(f"spread {step}")}
                for step in range(_COVER_CLASSES)
            ],
            "classes": [
                {"reference_dbz": (step + 0.5) * _CLASS_DB, "radar_dbz": round(total / count, 2), "cells": int(count)}
                | {"spread_db": round(math.sqrt(max(squares / count - (total / count) ** 2, 0)), 2)}
                for step, (count, total, squares) in enumerate(self._classes.T.tolist())
                if count > 1
            ],
        }

    def _coarsened(self, dbz: Floats) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Return each coarse cell's mean in linear units, its share with rain, and the spread of its echo in dB."""
        size, has_echo = len(self._cells), np.isfinite(dbz)
        seen = np.bincount(self._owners[~np.isnan(dbz)], minlength=size)
        echo = dbz[has_echo].astype(np.float64)
        terms = echo >= self._threshold_dbz, 10 ** (echo / 10), echo, echo**2
        count, wet, power, total, squares = block_sums(self._owners[has_echo], terms, size)
        with np.errstate(divide="ignore", invalid="ignore"):
            # Rounding keeps a lone cell that is just at the threshold from slipping below it.
            mean = np.where(seen >= self._needed, (10 * np.log10(power / seen)).round(4), np.nan)
            spread = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
            return mean, wet / seen, np.where(wet > 0, spread, np.nan)

    def _count(self, name: str, time: datetime, chosen: NDArray[np.bool_], *terms: NDArray[Any]) -> None:
        self._keep(name, time, block_sums(self._tiles[chosen], [term[chosen] for term in terms], self._tile_count))

    def _keep(self, name: str, time: datetime, by_tile: Sums) -> None:
        hours, hour = self._by_hour.setdefault(name, {}), int(time.timestamp() // 3600)
        hours[hour] = by_tile.sum(axis=1) + hours.get(hour, 0)
        self._by_tile[name] = by_tile + self._by_tile.get(name, 0)

    def _groupings(self, name: str) -> list[Sums]:
        return [self._by_tile[name], np.column_stack(list(self._by_hour[name].values()))]

    def _mean(self, name: str) -> dict[str, float] | None:
        return as_json(jackknife(mean_of_sums, self._groupings(name)))


def _side_m(grid: Grid) -> float:
    return math.sqrt(grid.cell_width_m * grid.cell_height_m)


class Source(NamedTuple):
    paths: Sequence[Path]
    config: Config


class Frame(NamedTuple):
    time: datetime
    dbz: Floats


def report_radar(tested: Source, reference: Source, product: str, threshold_dbz: float, progress: Progress) -> Report:
    with open_archive(*tested, progress) as ours, open_archive(*reference) as theirs:
        comparison = MapComparison(ours.plan.grid(), theirs.plan.grid(), threshold_dbz)
        replays, times = (Replay(ours), Replay(theirs)), list[datetime]()
        order = (
            1 if len({each.time for each in ours.plan.headers}) == 1 or ours.config.slot >= theirs.config.slot else -1
        )
        for pair in nearest_in_time(*[_frames(replay, product) for replay in replays][::order]):
            frame, other = pair[::order]
            comparison.add(other.time, frame.dbz, other.dbz)
            times.append(other.time)
    if not times:
        raise InputError(f"no map of the radar is within {_LONGEST_GAP.seconds} s of one of the reference")
    scores = comparison.scores()
    notes = [] if scores["cells"] else ["the two observe no cell in common"]
    if scores["cell_m"] < 2 * scores["fine_cell_m"]:
        notes.append("the cells are of much the same size, so the spread within them says little")
    content = {
        "sites": [site.id for site in ours.config.sites],
        "reference_sites": [site.id for site in theirs.config.sites],
        "product": product,
        "threshold_dbz": threshold_dbz,
        "maps": len(times),
        "first": spell_time(times[0]),
        "last": spell_time(times[-1]),
    }
    return Report(content | scores | {"notes": notes}, replays[0].rejected | replays[1].rejected)


def nearest_in_time(slower: Iterator[Frame], faster: Iterator[Frame]) -> Iterator[tuple[Frame, Frame]]:
    """Pair each of the slower frames with the nearest of the faster. None is used twice."""
    nearest, following = next(faster, None), next(faster, None)
    for frame in slower:
        while nearest and following and abs(following.time - frame.time) < abs(nearest.time - frame.time):
            nearest, following = following, next(faster, None)
        if nearest and abs(nearest.time - frame.time) <= _LONGEST_GAP:
            yield frame, nearest
            nearest, following = following, next(faster, None)


def _frames(replay: Replay, product: str) -> Iterator[Frame]:
    """A frame has the middle one of its scans' times, since a slot may start minutes before them."""
    for _, composites in replay.composites():
        if product == "ppi" and not all(work.volume for work in composites.works):
            raise InputError("images have no lowest sweep; compare them with --product vmi")
        if bands := composites.bands(product):
            times = sorted(work.observation.time for work in composites.works)
            yield Frame(times[len(times) // 2], bands[0])


def radar_charts(report: dict[str, Any]) -> list[Chart]:
    x, y, spread = ([row[key] for row in report["classes"]] for key in ("reference_dbz", "radar_dbz", "spread_db"))
    series = [Series("mean and spread", x, y, spread, "points")]
    if x and (slope := report["slope"]) and (intercept := report["intercept_dbz"]):
        ends = [x[0], x[-1]]
        series.append(Series("radar on reference", ends, [intercept["value"] + slope["value"] * end for end in ends]))
    if y and (slope := report["reverse_slope"]) and (intercept := report["reverse_intercept_dbz"]):
        ends = [min(y), max(y)]
        series.append(Series("reference on radar", [intercept["value"] + slope["value"] * end for end in ends], ends))
    rows = [row for row in report["spread_by_cover"] if row["spread_db"]]
    values, errors = ([row["spread_db"][key] for row in rows] for key in ("value", "uncertainty"))
    within = [Series("", [100 * row["cover_up_to"] for row in rows], values, errors)]
    return [
        Chart("Radar against reference", "reference, dBZ", "radar, dBZ", series, diagonal=True),
        Chart(f"Spread within cells of {report['cell_m']} m", "share of the cell with rain, up to %", "dB", within),
    ]
