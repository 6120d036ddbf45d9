"""Find what would keep the daemon from doing its work, and say how to cure it."""

import heapq
import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from radard.formats.readers import is_companion
from radard.geometry.projection import holds
from radard.model import Grid, InputError, SettingsError, Site, Volume
from radard.model.memory import ShortMemory
from radard.pipeline.alerts import problems as alerts
from radard.pipeline.calibration.overlap_monitor import check_trusted_sites
from radard.pipeline.gauges import problems as gauges
from radard.pipeline.ingest.assembly import assemble
from radard.pipeline.ingest.decoders import Decoders
from radard.pipeline.ingest.finding import Finder
from radard.pipeline.ingest.identity import Directory
from radard.pipeline.ingest.intake import Arrival, Intake
from radard.pipeline.records import Input, spell_time
from radard.pipeline.site_stage import clean, correct, put_on_map
from radard.pipeline.surroundings import Surroundings
from radard.settings.config import Config
from radard.settings.site import SiteSettings

_SAMPLES_PER_SITE = 12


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
    return [
        *what_the_daemon_lacks(config, {}),
        *_check_folders(config),
        *Surroundings(config).problems(None, None),
        *alerts.problems(config),
        *gauges.problems(config),
    ]


def check(config: Config) -> list[Finding]:
    """Test the settings and folders, and take each site's newest files through the quality steps."""
    findings, radars = list[Finding](), dict[str, Site]()
    if trouble := Surroundings(config).freezing_level(datetime.now(UTC)).trouble:
        findings.append(Finding("warning", f"freezing_level.soundings: {trouble}"))
    with Decoders(config.ingest, config.limits) as decoders:
        directory = Directory(config.sites, radars)
        intake, inputs = Intake(config, decoders, directory), list[Input]()
        for path in _newest_files(config):
            result = intake.examine(path, datetime.now(UTC))
            if isinstance(result, Arrival):
                directory.learn(result.input.site, result.radar)
                inputs.append(result.input)
            elif result.outcome == "rejected":
                findings.append(Finding("warning", f"{path}: {result.reason}"))
        for site in config.sites:
            findings += _check_site(site, [item for item in inputs if item.site == site.id], intake, config)
    problems = dict.fromkeys(what_the_daemon_lacks(config, radars) + problems_with(config))
    return [Finding("problem", text) for text in problems] + findings


def _check_folders(config: Config) -> Iterator[str]:
    for site in config.sites:
        if site.inbox and not site.inbox.is_dir():
            yield f"sites[{site.id}].inbox: {site.inbox} is no folder; create it or mend the path"
        elif site.inbox and not os.access(site.inbox, os.R_OK | os.X_OK):
            yield f"sites[{site.id}].inbox: {site.inbox} cannot be read; give this user access"
    for key, folder in (("output", config.output.directory), ("state", config.state.directory)):
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
            yield f"{key}.directory: {existing} is no folder that this user can write to"
        if any(site.inbox == folder for site in config.sites):
            yield f"{key}.directory: {folder} is also an inbox; give it a folder of its own"


def _newest_files(config: Config) -> Iterator[Path]:
    finder = Finder(config.ingest.ignore, [config.output.directory, config.state.directory])
    inboxes = [site.inbox for site in config.sites if site.inbox]
    for inbox in dict.fromkeys(inboxes):
        files = ((stamp.modified_ns, Path(name)) for name, stamp in finder.files_in(inbox, lambda *_: None))
        newest = heapq.nlargest(_SAMPLES_PER_SITE * inboxes.count(inbox), files)
        yield from (path for _, path in newest if not is_companion(path))


def _check_site(site: SiteSettings, inputs: list[Input], intake: Intake, config: Config) -> Iterator[Finding]:
    if not inputs:
        yield Finding("warning", f"site {site.id}: its inbox holds no usable file yet, so its feed is untested")
        return
    newest, grid = max(item.time for item in inputs), config.grid.written_down()
    latest = [item for item in inputs if newest - item.time < (config.network.slot or config.max_ahead)]
    try:
        yield from _try_steps(site, latest, intake, config, grid)
    except InputError as error:
        yield Finding("warning", f"site {site.id}: {error}")
    else:
        yield Finding("ok", f"site {site.id}: its newest scan, of {spell_time(newest)}, can be used")


def _try_steps(
    site: SiteSettings, inputs: list[Input], intake: Intake, config: Config, grid: Grid | None
) -> Iterator[Finding]:
    observation, surroundings = assemble([intake.fetch(item) for item in inputs]), Surroundings(config)
    if isinstance(observation, Volume):
        yield from (Finding("warning", f"site {site.id}: {text}") for text in surroundings.problems(site, observation))
    work = clean(observation, site, ShortMemory(observation.time), surroundings)
    correct(work)
    if grid:
        put_on_map(work, config, grid)
        if not work.maps:
            yield Finding("warning", f"site {site.id}: it sees nothing of the grid; widen grid.bounds")
    for step, reason in work.volume.skipped.items() if work.volume else ():
        yield Finding("warning", f"site {site.id}: {step} is skipped: {reason}")
