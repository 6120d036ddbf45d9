"""Choose the forecasts' constants with each event left out in turn, and score them on that event.

    python benchmarks/forecast_constants.py chance FOLDER...     # refits the factors of the next hour's chances
    python benchmarks/forecast_constants.py nowcast FOLDER...    # tries the nowcast's constants a step up and down

Each FOLDER holds the consecutive images of one event.
"""

import sys
from datetime import timedelta
from pathlib import Path
from unittest import mock

import numpy as np
from measuring import print_table
from scipy.optimize import minimize

from radard.ingest.archive import open_archive
from radard.model.memory import ShortMemory
from radard.offline.replay import Replay
from radard.products.accumulation.totals import rain_so_far
from radard.products.nowcast import fading, motion
from radard.products.nowcast.ensemble import Terms, factors_for, terms_of
from radard.products.nowcast.forecast import forecast
from radard.products.nowcast.skill import SkillCounts, classes_of
from radard.products.product import NotMadeError, Scene
from radard.products.table import ProductSettings
from radard.service.logs import configure_logs
from radard.settings.loading import load

FITTED_MM, SCORED_MM = (0.2, 0.5, 1, 2, 5, 10), (1, 5)
CELLS_A_SLOT, WELL_FILLED = 5000, 500
CANDIDATES = {
    (fading, "_HASTE"): (1.3, 3.0),
    (fading, "_LOCAL_POWER"): (0.3, 1.0),
    (fading, "_STRESS_DB"): (10.0, 60.0),
    (motion, "_SYSTEM_DAMPING"): (motion._SYSTEM_DAMPING / 3, motion._SYSTEM_DAMPING * 3),
}
LEADS, STARTS = (30, 60), slice(2, None, 3)


def scenes_of(folder):
    with open_archive([folder], load(None)) as archive:
        grid, cadence, records = archive.plan.grid(), archive.config.slot, {}
        for time, composites in Replay(archive).composites():
            maps = {name: composites.bands(name) for name in ("vmi", "sri")}
            yield Scene(time, cadence, grid, maps.__getitem__, ShortMemory(time, records))


def samples_of(folder):
    """Return the terms of random cells that have a forecast, and the rain that those cells then got."""
    settings, random, due, found = ProductSettings(), np.random.default_rng(0), {}, []
    for scene in scenes_of(folder):
        fell_mm, share = rain_so_far(scene, settings, 1)
        if scene.time in due:
            terms, factor = due.pop(scene.time)
            rows, columns = (random.integers(side, size=CELLS_A_SLOT) for side in fell_mm.shape)
            values = np.array([*(each[rows // factor, columns // factor] for each in terms), fell_mm[rows, columns]])
            found.append(values[:, np.isfinite(values).all(axis=0) & (share[rows, columns] > 0.999)])
        try:
            due[scene.time + timedelta(hours=1)] = terms_of(scene, settings, 60), motion.motion_of(scene).now.factor
        except NotMadeError:
            continue
    *terms, fell_mm = np.concatenate(found, axis=1)
    return Terms(*terms), fell_mm


def logits(terms, factors, thresholds_mm):
    centre, scale = terms.centre_and_scale(factors)
    return (centre - np.sqrt(np.float32(thresholds_mm))[:, None]) / np.maximum(scale, 1e-6)


def fit(events):
    """Return the factors with the least log loss. Each event counts alike."""
    start = factors_for(60)
    wet = [(Terms(*(each[terms.far > 0.02] for each in terms)), mm[terms.far > 0.02]) for terms, mm in events]

    def loss(values):
        factors, total = dict(zip(start, values, strict=True)), 0
        for terms, fell_mm in wet:
            signs = np.where(fell_mm >= np.array(FITTED_MM)[:, None], -1, 1)
            total += np.logaddexp(0, np.minimum(signs * logits(terms, factors, FITTED_MM), 10)).mean()
        return total

    found = minimize(loss, np.float64([*start.values()]), bounds=len(start) * [(0, None)], options={"maxiter": 15})
    return dict(zip(start, found.x, strict=True))


def chance(folders):
    events, rows, pooled = [samples_of(folder) for folder in folders], [], {"shipped": [], "left out": []}
    for folder, (terms, fell_mm) in zip(folders, events, strict=True):
        happened, briers = fell_mm >= np.array(SCORED_MM)[:, None], []
        others = [event for event in events if event[0] is not terms]
        for name, factors in zip(pooled, (factors_for(60), fit(others)), strict=True):
            chances = (1 + np.tanh(logits(terms, factors, SCORED_MM) / 2)) / 2
            pooled[name].append(np.stack([chances, happened]))
            briers.append(((chances - happened) ** 2).mean(axis=1))
        rows.append([folder.name, *briers[0].tolist(), *(briers[1] / briers[0]).tolist()])
    print_table(["Event", "Brier, 1 mm", "5 mm", "left out / shipped, 1 mm", "5 mm"], rows)
    rows = []
    for name, parts in pooled.items():
        for mm, chances, happened in zip(SCORED_MM, *np.concatenate(parts, axis=2), strict=True):
            tenths = [np.minimum(chances * 10 // 1, 9) == tenth for tenth in range(10)]
            gaps = (f"{100 * (happened - chances)[t].mean():+.0f}" if t.sum() >= WELL_FILLED else "" for t in tenths)
            rows.append([f"{name}, {mm} mm", *gaps])
    print_table(["Frequency less chance, points", *(f"{10 * tenth}" for tenth in range(10))], rows)
    print("Fitted on all:", {name: round(float(value), 3) for name, value in fit(events).items()})


def skills(folder):
    """Return the CSI at 20 dBZ and each lead, for the shipped constants and then for each candidate."""
    trials = [(fading, "_HASTE", fading._HASTE), *((*key, v) for key, values in CANDIDATES.items() for v in values)]
    counts, motions, observed = [[SkillCounts() for _ in LEADS] for _ in trials], [], {}
    for scene in scenes_of(folder):
        observed[scene.time] = classes_of(scene.maps("vmi")[0])
        try:
            motions.append((scene, motion.motion_of(scene)))
        except NotMadeError:
            motions.append((scene, None))
    for scene, found in motions[STARTS]:
        if (truths := [observed.get(scene.time + timedelta(minutes=lead)) for lead in LEADS])[-1] is not None:
            for trial, tables in zip(trials, counts, strict=True):
                vars(found).pop("system_flow", None)
                with mock.patch.object(*trial):
                    for table, band, truth in zip(tables, forecast(scene, LEADS), truths, strict=True):
                        table.add(classes_of(band), truth)
    names = ["shipped", *(f"{name} = {value:.2g}" for _, name, value in trials[1:])]
    return names, [[table.scores(20)["csi"] for table in tables] for tables in counts]


def nowcast(folders):
    (names, *_), scores = zip(*map(skills, folders), strict=True)
    scores, rows = np.array(scores), []
    shares = (scores / scores[:, :1]).mean(axis=2)
    for number, folder in enumerate(folders):
        best = np.delete(shares, number, axis=0).mean(axis=0).argmax()
        rows.append([folder.name, *scores[number, 0], names[best], shares[number, best], shares[number].min()])
    print_table(["Event", "CSI, 30 min", "60 min", "the others' choice", "its CSI / shipped", "the worst's"], rows)


if __name__ == "__main__":
    configure_logs("text", is_verbose=False)
    {"chance": chance, "nowcast": nowcast}[sys.argv[1]](list(map(Path, sys.argv[2:])))
