"""Score the composite's nowcast on an archive, beside persistence. Nothing is published or stored."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import structlog

from radard.model import Bytes, Floats, Grid, InputError
from radard.model.memory import Record, ShortMemory
from radard.model.options import spell_duration
from radard.pipeline.archive import Archive, Progress, open_archive
from radard.pipeline.composites import Composites
from radard.pipeline.memory import Store, TaughtMemory
from radard.pipeline.network_check import check_network
from radard.pipeline.records import spell_time
from radard.pipeline.site_stage import clean, correct, put_on_map
from radard.pipeline.surroundings import Surroundings
from radard.products.motion.nowcast import forecast
from radard.products.motion.skill import THRESHOLDS_DBZ, Contingency, classes_of
from radard.products.product import NotMadeError, Scene
from radard.settings.config import Config

log = structlog.get_logger()


def score_archive(paths: Sequence[Path], config: Config, progress: Progress = lambda *_: None) -> dict[str, Any]:
    """Return the scores, and the reason for each input that was left out."""
    left_out: dict[str, str] = {}
    with open_archive(paths, config, progress) as archive:
        cadence, leads = archive.config.slot, archive.config.products.nowcast.leads_minutes
        scores = score_maps(composites_of(archive, left_out), archive.plan.grid(), cadence, leads)
        left_out |= {str(path): reason for path, reason in archive.rejected.items()}
    return {"slot": spell_duration(cadence), "scores": scores, "rejected": left_out}


def score_maps(
    maps: Iterable[tuple[datetime, Floats]], grid: Grid, cadence: timedelta, leads_minutes: Sequence[int]
) -> list[dict[str, Any]]:
    """Forecast from every map, oldest first, and compare with those that follow."""
    leads = [lead for lead in leads_minutes if not timedelta(minutes=lead) % cadence]
    if not leads:
        raise InputError(f"none of products.nowcast.leads_minutes is a multiple of the slot, {spell_duration(cadence)}")
    tables = {lead: (Contingency(), Contingency()) for lead in leads}
    due: dict[datetime, list[tuple[int, Bytes, Bytes]]] = defaultdict(list)
    records: dict[str, dict[datetime, Record]] = {}
    for time, dbz in maps:
        observed = classes_of(dbz)
        for lead, *forecasts in due[time]:
            for table, classes in zip(tables[lead], forecasts, strict=True):
                table.add(classes, observed)
        due = defaultdict(list, {each: waiting for each, waiting in due.items() if each > time})
        try:
            bands = forecast(Scene(time, cadence, grid, {"vmi": [dbz]}.__getitem__, ShortMemory(time, records)), leads)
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


def composites_of(archive: Archive, left_out: dict[str, str]) -> Iterator[tuple[datetime, Floats]]:
    """Yield each slot's cleaned column maximum, and note the sites that give none."""
    config, grid, surroundings = archive.config, archive.plan.grid(), Surroundings(archive.config)
    store, memories = Store(config.state.directory), dict[str, TaughtMemory]()
    for time, sent in archive.observations():
        works = []
        for name, observation in sent.items():
            memory = memories.setdefault(name, TaughtMemory(time, store=store, site=name)).at(time)
            try:
                works.append(clean(observation, config.site(name), memory, surroundings))
            except InputError as error:
                log.warning("site left out", slot=spell_time(time), site=name, reason=str(error))
                left_out[f"{name} at {spell_time(time)}"] = str(error)
        check_network(works, _in_turn)
        for work in works:
            correct(work)
            put_on_map(work, config, grid)
        composites = Composites(works, config, grid)
        if composites.works and (bands := composites.bands("vmi")):
            yield time, bands[0]


def _in_turn(task: Callable[[Any], None], items: Iterable[Any]) -> None:
    list(map(task, items))
