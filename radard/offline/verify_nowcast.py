"""Score the composite's nowcast on an archive, beside persistence. Nothing is published or stored."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from radard.ingest.archive import Progress, open_archive
from radard.model import Bytes, Floats, Grid, InputError
from radard.model.memory import Record, ShortMemory
from radard.model.options import spell_duration
from radard.offline.replay import Replay
from radard.products.cells.skill import PathErrors
from radard.products.nowcast.forecast import forecast
from radard.products.nowcast.skill import THRESHOLDS_DBZ, SkillCounts, classes_of
from radard.products.product import NotMadeError, Scene
from radard.settings.config import Config


def score_archive(paths: Sequence[Path], config: Config, progress: Progress = lambda *_: None) -> dict[str, Any]:
    """Return the scores, and the reason for each input that was left out."""
    with open_archive(paths, config, progress) as archive:
        cadence, leads = archive.config.slot, archive.config.products.nowcast.leads_minutes
        replay = Replay(archive)
        maps = ((time, bands[0]) for time, composites in replay.composites() if (bands := composites.bands("vmi")))
        paths_of_cells = PathErrors(archive.config.products.cells)
        scores = score_maps(maps, archive.plan.grid(), cadence, leads, paths_of_cells.add)
    left_out = {str(path): reason for path, reason in replay.rejected.items()}
    return {"slot": spell_duration(cadence), "scores": scores, "cells": paths_of_cells.scores(), "rejected": left_out}


def score_maps(
    maps: Iterable[tuple[datetime, Floats]],
    grid: Grid,
    cadence: timedelta,
    leads_minutes: Sequence[int],
    also: Callable[[Scene], None] = lambda _: None,
) -> list[dict[str, Any]]:
    """Forecast from every map, oldest first, and compare with those that follow. `also` is shown each scene."""
    leads = [lead for lead in leads_minutes if not timedelta(minutes=lead) % cadence]
    if not leads:
        raise InputError(f"none of products.nowcast.leads_minutes is a multiple of the slot, {spell_duration(cadence)}")
    tables = {lead: (SkillCounts(), SkillCounts()) for lead in leads}
    due: dict[datetime, list[tuple[int, Bytes, Bytes]]] = defaultdict(list)
    records: dict[str, dict[datetime, Record]] = {}
    for time, dbz in maps:
        observed = classes_of(dbz)
        for lead, *forecasts in due[time]:
            for table, classes in zip(tables[lead], forecasts, strict=True):
                table.add(classes, observed)
        due = defaultdict(list, {each: waiting for each, waiting in due.items() if each > time})
        also(scene := Scene(time, cadence, grid, {"vmi": [dbz]}.__getitem__, ShortMemory(time, records)))
        try:
            bands = forecast(scene, leads)
        except NotMadeError:
            continue
        for lead, band in zip(leads, bands, strict=True):
            due[time + timedelta(minutes=lead)].append((lead, classes_of(band), observed))
    scores = [
        {"lead_minutes": lead, "threshold_dbz": threshold, "forecasts": nowcast.forecasts}
        | nowcast.scores(threshold)
        | {"persistence_csi": persistence.scores(threshold)["csi"]}
        for threshold in THRESHOLDS_DBZ
        for lead, (nowcast, persistence) in tables.items()
        if nowcast.forecasts
    ]
    if not scores:
        raise InputError(f"nothing to score: it takes two slots in a row, and another {leads[0]} minutes after them")
    return scores
