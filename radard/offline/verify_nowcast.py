"""Score the composite's forecasts on an archive. Nothing is published or stored."""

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
from radard.products.nowcast.chance_skill import ChanceSkill
from radard.products.nowcast.forecast import forecast
from radard.products.nowcast.skill import THRESHOLDS_DBZ, SkillCounts, classes_of
from radard.products.product import NotMadeError, Scene
from radard.render.charts import Chart, Series
from radard.settings.config import Config


def score_archive(paths: Sequence[Path], config: Config, progress: Progress = lambda *_: None) -> dict[str, Any]:
    """Return the scores, and the reason for each input that was left out."""
    with open_archive(paths, config, progress) as archive:
        cadence, leads = archive.config.slot, archive.config.products.nowcast.leads_minutes
        replay = Replay(archive)
        maps = ((time, composites.bands) for time, composites in replay.composites() if composites.bands("vmi"))
        paths_of_cells = PathErrors(archive.config.products.cells)
        chances = ChanceSkill(archive.config.products)
        scores = score_maps(maps, archive.plan.grid(), cadence, leads, (paths_of_cells.add, chances.add))
    left_out = {str(path): reason for path, reason in replay.rejected.items()}
    return {
        "slot": spell_duration(cadence),
        "scores": scores,
        "chances": chances.scores(),
        "cells": paths_of_cells.scores(),
        "rejected": left_out,
    }


def reliability_charts(report: dict[str, Any]) -> list[Chart]:
    series = [
        Series(
            f"{row['threshold_mm']:g} mm",
            [100 * tenth["chance"] for tenth in row["reliability"]],
            [100 * tenth["frequency"] for tenth in row["reliability"]],
        )
        for row in report["chances"]
    ]
    return [
        Chart("Reliability of the chance of rain", "chance given, %", "cells that got it, %", series, diagonal=True)
    ]


def score_maps(
    maps: Iterable[tuple[datetime, Callable[[str], list[Floats]]]],
    grid: Grid,
    cadence: timedelta,
    leads_minutes: Sequence[int],
    also: Sequence[Callable[[Scene], None]] = (),
) -> list[dict[str, Any]]:
    """Forecast from every map, oldest first, and compare with those that follow. `also` are shown each scene."""
    leads = [lead for lead in leads_minutes if not timedelta(minutes=lead) % cadence]
    if not leads:
        raise InputError(f"none of products.nowcast.leads_minutes is a multiple of the slot, {spell_duration(cadence)}")
    tables = {lead: (SkillCounts(), SkillCounts()) for lead in leads}
    due: dict[datetime, list[tuple[int, Bytes, Bytes]]] = defaultdict(list)
    records: dict[str, dict[datetime, Record]] = {}
    for time, maps_of in maps:
        observed = classes_of(maps_of("vmi")[0])
        for lead, *forecasts in due[time]:
            for table, classes in zip(tables[lead], forecasts, strict=True):
                table.add(classes, observed)
        due = defaultdict(list, {each: waiting for each, waiting in due.items() if each > time})
        scene = Scene(time, cadence, grid, maps_of, ShortMemory(time, records))
        for show in also:
            show(scene)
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
