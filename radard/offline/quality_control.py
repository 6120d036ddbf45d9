"""Take one radar's volume through the processor, from files or from memory, and return it corrected."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from radard import observers
from radard.formats.feed import FeedSettings
from radard.ingest.archive import open_archive
from radard.ingest.assembly import quantities_in, usable_part
from radard.ingest.file_header import FileHeader
from radard.ingest.survey import Survey
from radard.model import InputError, SettingsError, Volume
from radard.model.inputs import Input
from radard.model.times import slot_of
from radard.offline.replay import Replay
from radard.pipeline.processor import SlotProcessor
from radard.pipeline.reports import SlotReport
from radard.pipeline.site_stage import SiteWork
from radard.pipeline.slots import SlotJob
from radard.quality.chain import corrected_volume
from radard.settings.config import Config
from radard.settings.site import SiteSettings
from radard.state.memory import ScratchStore

_IN_MEMORY = Path("DataTree")


@dataclass(frozen=True)
class Cleaned:
    volume: Volume
    skipped: dict[str, str]
    """Why each step that the data do not allow was left out."""
    problems: list[str]
    """The files that were rejected, and the steps that failed."""


def clean_files(paths: Sequence[Path], config: Config, site: str | None) -> Cleaned:
    """Return the site's newest volume."""
    with open_archive(paths, _keeping_volumes(config)) as archive:
        name = _one_of(sorted({header.site for header in archive.plan.headers}), site, "the files are of")
        replay, newest = Replay(archive), None
        for _, works in replay.works():
            newest = next((work for work in works if work.settings.id == name), newest)
    problems = [f"{path}: {reason}" for path, reason in replay.rejected.items()]
    if newest is None:
        raise InputError("; ".join(problems) or f"the files hold nothing that site {name} uses")
    return _cleaned(newest, problems)


def clean_volume(read: Callable[[FeedSettings], Volume], config: Config, site: str | None) -> Cleaned:
    """`read` returns the volume, as a site with these settings reads it."""
    sent = read(FeedSettings())
    config = _with_site_of(sent, _keeping_volumes(config), site)
    (settings,) = config.sites
    if settings.feed != FeedSettings():
        sent = read(settings.feed)
    part = usable_part(sent, settings)
    item = Input(settings.id, part.time + settings.slot_offset, _IN_MEMORY, "", "", quantities_in(part), True)
    slot, store = slot_of(item.time, config.slot), ScratchStore(config.state.directory)
    with SlotProcessor(config, None, lambda _: part, store, observers.for_replay(config)) as processor:
        works = processor.run(SlotJob(slot, (item,)), report := SlotReport(slot, 0), "correct")
    if not works:
        raise InputError(str(report.sites[settings.id].reason))
    cleaned = _cleaned(works[0], [])
    if part.site.band is None and (reason := cleaned.skipped.get("attenuation")):
        # xradar drops the wavelength of most formats, so the same scan as a file would have been corrected.
        cleaned.problems.append(f"attenuation is not corrected: {reason}")
    return cleaned


def _keeping_volumes(config: Config) -> Config:
    """The `volume` product is what has every moment decoded, and the flags kept."""
    output = config.output.model_copy(update={"products": ("volume",), "scopes": ("site",)})
    return config.model_copy(update={"output": output})


def _with_site_of(volume: Volume, config: Config, name: str | None) -> Config:
    """Return the settings with the volume's site alone. It is found as a file's is, but for folder and name."""
    sites: list[SiteSettings] = [each.model_copy(update={"pattern": None, "inbox": None}) for each in config.sites]
    if name is not None and sites:
        _one_of([each.id for each in sites], name, "the settings have")
        sites = [each.model_copy(update={"source": None}) for each in sites if each.id == name]
    header = FileHeader(_IN_MEMORY, replace(volume.site, id=name or volume.site.id), volume.time)
    survey = Survey(config.model_copy(update={"sites": tuple(sites)}), lambda *_: [header])
    survey.look_at([_IN_MEMORY])
    if not (plan := survey.plan()).headers:
        if len(sites) > 1:
            _one_of([each.id for each in sites], None, "the settings have")
        raise InputError(f"the DataTree cannot be used: {plan.refusals[_IN_MEMORY].reason}")
    return plan.config.model_copy(update={"sites": (plan.config.site(plan.headers[0].site),)})


def _one_of(names: list[str], chosen: str | None, holder: str) -> str:
    if chosen is None and len(names) == 1:
        return names[0]
    if chosen is None or chosen not in names:
        raise SettingsError(f"{holder} {', '.join(names)}; name one of them as `site`")
    return chosen


def _cleaned(work: SiteWork, problems: list[str]) -> Cleaned:
    if work.volume is None:
        raise InputError(f"site {work.settings.id} has sent images, and quality control needs sweeps")
    failures = [f"the step {step} failed: {error}" for step, error in work.volume.failed.items()]
    return Cleaned(corrected_volume(work.volume, work.settings.quality), work.volume.skipped, problems + failures)
