"""Learn each site's static clutter, pulse thresholds or Bayes classifier from an archive, and store the result."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from radard.ingest.archive import Archive, Progress, open_archive
from radard.model import InputError, Sweep, Volume
from radard.model.memory import Record
from radard.offline.replay import Replay
from radard.quality.clutter import pulses, static
from radard.quality.clutter.bayes import BAYES_RECORD, as_record
from radard.quality.clutter.bayes_training import ENOUGH_GATES, Scores, Trainer, Training
from radard.quality.clutter.static import FEWEST_SCANS, ArchiveCounter, clutter_map
from radard.quality.clutter.sweep_records import layout_of, match, pack
from radard.quality.polarimetry.moments import NAMES
from radard.quality.work import VolumeWork
from radard.settings.config import Config
from radard.settings.site import SiteSettings
from radard.state.memory import Store

_QUANTITIES = frozenset({"TH", "SNRH"}.union(*NAMES.values()))
_CSI_TOLERANCE = 0.01


@dataclass
class LearnResult:
    learnt: dict[str, str] = field(default_factory=dict)
    """For each site, what was stored and where."""
    failed: dict[str, str] = field(default_factory=dict)
    """Why nothing was learnt for a site. What was stored earlier stays."""
    rejected: dict[Path, str] = field(default_factory=dict)


Learner = Callable[[Sequence[Path], Config, Progress], LearnResult]


def learn_clutter(paths: Sequence[Path], config: Config, progress: Progress = lambda *_: None) -> LearnResult:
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
    result = _empty_result(archive, bool(counts))
    for name, known in counts.items():
        scans = max((counter.scans for _, counter in known), default=0)
        if scans < FEWEST_SCANS:
            result.failed[name] = f"a map needs {FEWEST_SCANS} scans that are mostly dry, and there are {scans}"
            continue
        tallies = [(sweep, counter.tally()) for sweep, counter in known if counter.scans >= FEWEST_SCANS]
        settings = archive.config.site(name).quality.static
        gates = sum(len(clutter_map(tally, (sweep.rays, sweep.gates), settings).gates) for sweep, tally in tallies)
        record = pack([static.part_of(sweep, tally, np.nan) for sweep, tally in tallies])
        path = Store(config.state.directory).save_learned(name, static.NAME, {**record, "lesson_id": _checksum(record)})
        result.learnt[name] = f"{gates} gates of clutter in {len(tallies)} sweeps, from {scans} scans: {path}"
    return result


def learn_pulses(paths: Sequence[Path], config: Config, progress: Progress = lambda *_: None) -> LearnResult:
    """Store the thresholds of the pulse test for each site in the files, which must be of clear air."""
    found_db: dict[str, list[float]] = defaultdict(list)
    reasons: dict[str, str | None] = {}
    with open_archive(paths, config, progress, frozenset(pulses.QUANTITIES)) as archive:
        for site, volume in _volumes(archive):
            reasons[site.id] = pulses.why_no_pulses(volume)
            if not reasons[site.id]:
                limits = [pulses.sweep_threshold_db(work, volume) for work in filter(pulses.has_pulses, volume.sweeps)]
                found_db[site.id] += [limit for limit in limits if limit is not None]
    result = _empty_result(archive, bool(reasons))
    for name, reason in reasons.items():
        if not found_db[name]:
            result.failed[name] = reason or "no sweep shows ground clutter in clear air"
            continue
        record = pulses.learned_record(found_db[name])
        path, (low, high) = Store(config.state.directory).save_learned(name, pulses.NAME, record), record["sd_db"]
        result.learnt[name] = f"thresholds {low:.2f} and {high:.2f} dB, from {len(found_db[name])} sweeps: {path}"
    return result


def _volumes(archive: Archive) -> Iterator[tuple[SiteSettings, VolumeWork]]:
    """Yield the volumes as the filters get them, which is without noise. The daemon's own memory is left alone."""
    for _, works in Replay(archive).works("noise"):
        yield from ((work.settings, work.volume) for work in works if work.volume)


def _empty_result(archive: Archive, has_volumes: bool) -> LearnResult:
    if not has_volumes:
        raise InputError("clutter is learnt from polar scans, and the files hold none")
    return LearnResult(rejected=archive.rejected)


def _checksum(record: Record) -> np.typing.NDArray[np.int64]:
    """A running clutter map compares this with its own, to notice that a new map has been learnt."""
    return np.array(1 + zlib.crc32(b"".join(array.tobytes() for array in record.values())), np.int64)


def learn_bayes(paths: Sequence[Path], config: Config, progress: Progress = lambda *_: None) -> dict[str, Any]:
    """Return the report: `sites` that were trained, those `skipped` and the files `rejected`, each with the reason."""
    with open_archive(paths, config, progress, _QUANTITIES) as archive:
        names = {header.site for header in archive.plan.headers}
        trainers = {site.id: Trainer(site.quality.bayes) for site in archive.config.sites if site.id in names}
        for _, works in Replay(archive).works("noise"):
            for work in works:
                if isinstance(work.observation, Volume):
                    trainers[work.settings.id].add(work.observation)
    store, sites, skipped = Store(config.state.directory), {}, {}
    for site, trainer in sorted(trainers.items()):
        try:
            sites[site] = _store_if_better(site, trainer.train(), store)
        except InputError as error:
            skipped[site] = str(error)
    return {"sites": sites, "skipped": skipped, "rejected": {str(path): why for path, why in archive.rejected.items()}}


def _store_if_better(site: str, training: Training, store: Store) -> dict[str, Any]:
    """Store the classifier, unless the held-out gates fail to show that it is as good as the starting parameters."""
    best, stored = training.best, None
    notes = [
        f"too little {kind} to learn from: its starting parameters are kept"
        for kind, gates in training.gates["training"].items()
        if gates < ENOUGH_GATES
    ]
    if best.scores.csi is None:
        notes.append("nothing is stored: the held-out gates have no clutter to score on")
    elif best.scores.csi < (training.starting.csi or 0) - _CSI_TOLERANCE:
        notes.append("nothing is stored: the starting parameters score better")
    else:
        record = as_record([trial.classifier for trial in training.trials], best.classifier.window_gates)
        stored = str(store.save_learned(site, BAYES_RECORD, record))
    return {
        "scans": training.scans,
        "quantities": training.quantities,
        "held_out": training.held_out,
        "gates": training.gates,
        "windows": [{"window_gates": each.window_gates, **_rounded(scores)} for each, scores in training.trials],
        "starting": _rounded(training.starting),
        "best_window_gates": best.classifier.window_gates,
        "stored": stored,
        "notes": notes,
    }


def _rounded(scores: Scores) -> dict[str, float | None]:
    return {name: None if score is None else round(score, 4) for name, score in scores._asdict().items()}
