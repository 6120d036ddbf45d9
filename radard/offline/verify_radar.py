"""Compare the composite of one archive with that of another, which may be a single radar or finished images."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from radard.ingest.archive import Progress, open_archive
from radard.model import Floats, InputError
from radard.model.times import spell_time
from radard.offline.calibrate import Report
from radard.offline.map_comparison import MapComparison
from radard.offline.replay import Replay
from radard.render.charts import Chart, Series
from radard.settings.config import Config

_LONGEST_GAP = timedelta(minutes=2.5)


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
