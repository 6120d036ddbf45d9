"""Train each site's dual-polarisation classifier on an archive, and store it for the daemon."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from radard.ingest.archive import Progress, open_archive
from radard.model import InputError, Volume
from radard.offline.replay import Replay
from radard.quality.clutter.bayes import BAYES_RECORD, as_record
from radard.quality.clutter.bayes_training import ENOUGH_GATES, Scores, Trainer, Training
from radard.quality.polarimetry.moments import NAMES
from radard.settings.config import Config
from radard.state.memory import Store

_QUANTITIES = frozenset({"TH", "SNRH"}.union(*NAMES.values()))
_CSI_TOLERANCE = 0.01


def learn_bayes(paths: Sequence[Path], config: Config, progress: Progress = lambda *_: None) -> dict[str, Any]:
    """Return the report: `sites` that were trained, those `skipped` and the files `rejected`, each with the reason."""
    trainers: dict[str, Trainer] = {}
    with open_archive(paths, config, progress, _QUANTITIES) as archive:
        for _, works in Replay(archive).works("noise"):
            for work in works:
                trainer = trainers.setdefault(work.settings.id, Trainer(work.settings.quality.bayes))
                if isinstance(work.observation, Volume):
                    trainer.add(work.observation)
    store, sites, skipped = Store(config.state.directory), {}, {}
    for site, trainer in sorted(trainers.items()):
        try:
            sites[site] = _conclude(site, trainer.train(), store)
        except InputError as error:
            skipped[site] = str(error)
    return {"sites": sites, "skipped": skipped, "rejected": {str(path): why for path, why in archive.rejected.items()}}


def _conclude(site: str, training: Training, store: Store) -> dict[str, Any]:
    """Store the lesson, unless the held-out gates fail to show that it is as good as the starting parameters."""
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
        lesson = as_record([trial.classifier for trial in training.trials], best.classifier.window_gates)
        stored = str(store.save_learned(site, BAYES_RECORD, lesson))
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
