"""Learn each site's static clutter, or the thresholds of its pulse test, from an archive."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from radard.ingest.archive import Archive, Progress, open_archive
from radard.model import InputError, Sweep
from radard.model.memory import Record
from radard.offline.replay import Replay
from radard.quality.clutter import pulses, static
from radard.quality.clutter.static import FEWEST_SCANS, ArchiveCounter, clutter_map
from radard.quality.clutter.sweep_records import layout_of, match, pack
from radard.quality.work import VolumeWork
from radard.settings.config import Config
from radard.settings.site import SiteSettings
from radard.state.memory import Store


@dataclass
class Lessons:
    learnt: dict[str, str] = field(default_factory=dict)
    """For each site, what was stored and where."""
    failed: dict[str, str] = field(default_factory=dict)
    """Why a site's files taught nothing. Its earlier lesson stays."""
    rejected: dict[Path, str] = field(default_factory=dict)


Learner = Callable[[Sequence[Path], Config, Progress], Lessons]


def learn_clutter(paths: Sequence[Path], config: Config, progress: Progress = lambda *_: None) -> Lessons:
    """Store a map of static clutter for each site in the files."""
    counts: dict[str, list[tuple[Sweep, ArchiveCounter]]] = defaultdict(list)
    with open_archive(paths, config, progress) as archive:
        for site, volume in _volumes(archive):
            known, sweeps = counts[site.id], [work.sweep for work in volume.sweeps]
            places = match(sweeps, [{"layout": layout_of(sweep)} for sweep, _ in known])
            for work, place in zip(volume.sweeps, places, strict=True):
                if place is None:
                    known.append((work.sweep, ArchiveCounter((work.sweep.rays, work.sweep.gates), site.quality.static)))
                if not work.sweep.malfunction:
                    known[-1 if place is None else place][1].add(work.dbz)
    lessons = _started(archive, bool(counts))
    for name, known in counts.items():
        scans = max((census.scans for _, census in known), default=0)
        if scans < FEWEST_SCANS:
            lessons.failed[name] = f"a map needs {FEWEST_SCANS} scans that are mostly dry, and there are {scans}"
            continue
        tallies = [(sweep, census.tally()) for sweep, census in known if census.scans >= FEWEST_SCANS]
        settings = archive.config.site(name).quality.static
        gates = sum(len(clutter_map(tally, (sweep.rays, sweep.gates), settings).gates) for sweep, tally in tallies)
        record = pack([static.part_of(sweep, tally, np.nan) for sweep, tally in tallies])
        path = Store(config.state.directory).save_learned(name, static.NAME, {**record, "lesson_id": _checksum(record)})
        lessons.learnt[name] = f"{gates} gates of clutter in {len(tallies)} sweeps, from {scans} scans: {path}"
    return lessons


def learn_pulses(paths: Sequence[Path], config: Config, progress: Progress = lambda *_: None) -> Lessons:
    """Store the thresholds of the pulse test for each site in the files, which must be of clear air."""
    found_db: dict[str, list[float]] = defaultdict(list)
    reasons: dict[str, str | None] = {}
    with open_archive(paths, config, progress, frozenset(pulses.QUANTITIES)) as archive:
        for site, volume in _volumes(archive):
            reasons[site.id] = pulses.why_no_pulses(volume)
            if not reasons[site.id]:
                limits = [pulses.sweep_threshold_db(work, volume) for work in filter(pulses.has_pulses, volume.sweeps)]
                found_db[site.id] += [limit for limit in limits if limit is not None]
    lessons = _started(archive, bool(reasons))
    for name, reason in reasons.items():
        if not found_db[name]:
            lessons.failed[name] = reason or "no sweep shows ground clutter in clear air"
            continue
        record = pulses.learned_record(found_db[name])
        path, (low, high) = Store(config.state.directory).save_learned(name, pulses.NAME, record), record["sd_db"]
        lessons.learnt[name] = f"thresholds {low:.2f} and {high:.2f} dB, from {len(found_db[name])} sweeps: {path}"
    return lessons


def _volumes(archive: Archive) -> Iterator[tuple[SiteSettings, VolumeWork]]:
    """Yield the volumes as the filters get them, which is without noise. The daemon's own memory is left alone."""
    for _, works in Replay(archive).works("noise"):
        yield from ((work.settings, work.volume) for work in works if work.volume)


def _started(archive: Archive, has_volumes: bool) -> Lessons:
    if not has_volumes:
        raise InputError("clutter is learnt from polar scans, and the files hold none")
    return Lessons(rejected=archive.rejected)


def _checksum(record: Record) -> np.typing.NDArray[np.int64]:
    """Tells a running map whether it has started from this lesson."""
    return np.array(1 + zlib.crc32(b"".join(array.tobytes() for array in record.values())), np.int64)
