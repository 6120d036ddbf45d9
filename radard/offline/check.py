"""Find what would keep the daemon from doing its work, and say how to cure it."""

import heapq
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from radard.alerts import observer as alerts
from radard.calibration.overlap import check_trusted_sites
from radard.formats.readers import is_companion
from radard.gauges import observer as gauges
from radard.geometry.extent import GridSettings
from radard.geometry.projection import holds
from radard.ingest.decoder_pool import DecoderPool
from radard.ingest.file_search import Finder
from radard.ingest.identity import Directory
from radard.ingest.intake import Arrival, Intake, Refusal
from radard.model import InputError, SettingsError, Site, Volume
from radard.model.inputs import Input, by_site
from radard.model.times import spell_time
from radard.model.waiting import answers
from radard.offline.check_disks import check_disks
from radard.pipeline.ancillary import AncillaryData
from radard.pipeline.observer import Observers
from radard.pipeline.processor import SlotProcessor
from radard.pipeline.reports import SlotReport
from radard.pipeline.slots import SlotJob
from radard.settings.config import Config
from radard.settings.plugins import PLUGINS
from radard.settings.site import SiteSettings
from radard.state.memory import ScratchStore

_SAMPLES_PER_SITE = 12
_NEED_OTHER_SCANS = ("temporal", "network")
"""A trial of one site's one scan says nothing about these steps."""
_POLARIMETRIC = ("rhohv", "bayes", "phase", "zdr")


@dataclass(frozen=True)
class Finding:
    level: Literal["problem", "warning", "ok"]
    text: str


def what_the_daemon_lacks(config: Config, radars: dict[str, Site]) -> list[str]:
    """Return the problems with which the daemon does not start. `radars` is what is known from files."""
    problems = [] if config.sites else ["sites: the daemon needs a [[sites]] table with id and inbox for each radar"]
    problems += [
        f"sites[{site.id}].inbox: name the folder that its files arrive in" for site in config.sites if not site.inbox
    ]
    for demand in (lambda: config.slot, lambda: check_trusted_sites(config)):
        try:
            demand()
        except SettingsError as error:
            problems.append(str(error))
    try:
        grid = config.written_grid()
    except SettingsError as error:
        return [*problems, str(error)]
    sites = [site.describe(radars.get(site.id, Site())) for site in config.sites]
    if sites and all(site.is_placed and not holds(grid, site) for site in sites):
        problems.append("grid.bounds: the grid holds none of the sites; give the bounds in metres of grid.crs")
    return problems


def problems_with(config: Config) -> list[str]:
    """Return the problems that show without reading a scan."""
    problems = [*what_the_daemon_lacks(config, {}), *_check_folders(config)]
    if blocked := _blocked_side_inputs(config):
        return problems + blocked
    config = _without_oversized_grid(config)
    return problems + AncillaryData(config).problems(None, None) + alerts.problems(config) + gauges.problems(config)


def no_answer(key: str, path: Path) -> str:
    return f"{key}: {path} does not answer; check its mount"


def _without_oversized_grid(config: Config) -> Config:
    """The other tests go on without a grid that would take all the memory."""
    try:
        config.written_grid()
    except SettingsError:
        return config.model_copy(update={"grid": GridSettings()})
    return config


def _answers(path: Path, config: Config) -> bool:
    return answers(path, config.ingest.inbox_timeout.total_seconds())


def _blocked_side_inputs(config: Config) -> list[str]:
    terrains = [site.terrain for site in config.sites]
    paths = {
        "gauges.inbox": [config.gauges.inbox],
        "gauges.stations": [config.gauges.stations],
        "freezing_level.soundings": [config.freezing_level.soundings],
        "alerts.catchments": [config.alerts.catchments],
        "terrain": [path for each in terrains for path in (*each.dem, each.mask)],
    }
    named = ((key, path) for key, some in paths.items() for path in dict.fromkeys(some) if path)
    return [no_answer(key, path) for key, path in named if not _answers(path, config)]


def check(config: Config) -> list[Finding]:
    """Test the settings and folders, and take each site's newest files through the quality steps."""
    findings = [Finding("ok" if plugin.offer else "warning", plugin.state) for plugin in PLUGINS]
    if _blocked_side_inputs(config):
        return [Finding("problem", text) for text in problems_with(config)] + findings
    radars: dict[str, Site] = {}
    if trouble := AncillaryData(config).freezing_level(datetime.now(UTC)).trouble:
        findings.append(Finding("warning", f"freezing_level.soundings: {trouble}"))
    with DecoderPool(config.ingest, config.limits) as decoders:
        directory = Directory(config.sites, radars)
        intake, inputs = Intake(config, decoders, directory), list[Input]()
        for path, result in _examined(_newest_files(config), intake):
            if isinstance(result, Arrival):
                directory.learn(result.input.site, result.radar)
                inputs.append(result.input)
            elif result.outcome == "rejected":
                findings.append(Finding("warning", f"{path}: {result.reason}"))
        newest = {name: _newest_slot(sent, config) for name, sent in by_site(inputs).items()}
        for site in config.sites:
            findings += _check_site(site, newest.get(site.id, []), intake, _without_oversized_grid(config))
        problems = dict.fromkeys(what_the_daemon_lacks(config, radars) + problems_with(config))
        if not problems:
            samples = [item for sent in newest.values() for item in sent]
            findings += [Finding(*each) for each in check_disks(config, samples, intake.fetch)]
    return [Finding("problem", text) for text in problems] + findings


def _newest_slot(inputs: list[Input], config: Config) -> list[Input]:
    newest = max(item.time for item in inputs)
    return [item for item in inputs if newest - item.time < (config.network.slot or config.max_ahead)]


def _check_folders(config: Config) -> Iterator[str]:
    for site in config.sites:
        if site.inbox and not _answers(site.inbox, config):
            yield no_answer(f"sites[{site.id}].inbox", site.inbox)
        elif site.inbox and not site.inbox.is_dir():
            yield f"sites[{site.id}].inbox: {site.inbox} is no folder; create it or mend the path"
        elif site.inbox and not os.access(site.inbox, os.R_OK | os.X_OK):
            yield f"sites[{site.id}].inbox: {site.inbox} cannot be read; give this user access"
    for key, folder in (("output", config.output.directory), ("state", config.state.directory)):
        if not _answers(folder, config):
            yield no_answer(f"{key}.directory", folder)
            continue
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
            yield f"{key}.directory: {existing} is no folder that this user can write to"
        if any(site.inbox == folder for site in config.sites):
            yield f"{key}.directory: {folder} is also an inbox; give it a folder of its own"


def _newest_files(config: Config) -> Iterator[Path]:
    finder = Finder(config.ingest.ignore, [config.output.directory, config.state.directory])
    inboxes = [site.inbox for site in config.sites if site.inbox and _answers(site.inbox, config)]
    for inbox in dict.fromkeys(inboxes):
        files = ((stamp.modified_ns, Path(name)) for name, stamp in finder.files_in(inbox, lambda *_: None))
        newest = heapq.nlargest(_SAMPLES_PER_SITE * inboxes.count(inbox), files)
        yield from (path for _, path in newest if not is_companion(path))


def _examined(paths: Iterable[Path], intake: Intake) -> Iterator[tuple[Path, Arrival | Refusal]]:
    for path in paths:
        yield path, (result := intake.examine(path, datetime.now(UTC)))
        if isinstance(result, Refusal):
            yield from _examined(sorted(result.members)[-_SAMPLES_PER_SITE:], intake)


def _check_site(site: SiteSettings, inputs: list[Input], intake: Intake, config: Config) -> Iterator[Finding]:
    if not inputs:
        yield Finding("warning", f"site {site.id}: its inbox holds no usable file yet, so its feed is untested")
        return
    try:
        warnings, left_out = _try_steps(site, inputs, intake, config)
    except InputError as error:
        yield Finding("warning", f"site {site.id}: {error}")
        return
    yield from (Finding("warning", f"site {site.id}: {text}") for text in warnings)
    verdict = f"site {site.id}: its newest scan, of {spell_time(max(item.time for item in inputs))}, can be used"
    yield Finding("ok", "; ".join([verdict, *left_out]))


def _try_steps(site: SiteSettings, inputs: list[Input], intake: Intake, config: Config) -> tuple[list[str], list[str]]:
    """Return what is wrong, and what a sound site of this kind does without."""
    job, report, grid = (
        SlotJob(inputs[0].time, tuple(inputs)),
        SlotReport(inputs[0].time, 0),
        config.grid.written_down(),
    )
    with SlotProcessor(config, grid, intake.fetch, ScratchStore(config.state.directory), Observers()) as processor:
        works = processor.run(job, report)
        if not works:
            raise InputError(report.sites[site.id].reason)
        (work,) = works
        warnings = processor.ancillary.problems(site, work.observation) if isinstance(work.observation, Volume) else []
    if grid and not work.maps:
        warnings.append("it sees nothing of the grid; widen grid.bounds")
    skipped, usual = report.sites[site.id].skipped, dict.fromkeys(_NEED_OTHER_SCANS, "")
    if not any(item.quantities & {"ZDR", "PHIDP", "UPHIDP", "RHOHV"} for item in inputs):
        usual |= dict.fromkeys(_POLARIMETRIC, "single polarisation")
    if not site.terrain.dem:
        usual["blockage"] = "no terrain.dem, so no correction for blockage"
    # A step that the settings name is expected to run.
    usual = {step: text for step, text in usual.items() if not (text and step in (site.quality.steps or ()))}
    warnings += [f"{step} is skipped: {reason}" for step, reason in skipped.items() if step not in usual]
    warnings += [f"{failure['name']} failed: {failure['reason']}" for failure in report.failures]
    return warnings, list(dict.fromkeys(text for step, text in usual.items() if text and step in skipped))
