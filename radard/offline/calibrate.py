"""Measure calibration over an archive. Nothing is stored, and the daemon's state is only read."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from radard.calibration import reports
from radard.calibration.clutter import ClutterLevels, ClutterScan, learn_reference
from radard.calibration.clutter_monitor import SweepLayout, clutter_scan, reference_scan
from radard.calibration.measured import is_measurable
from radard.calibration.overlap import Comparison, Pair, check_trusted_sites, overlapping_pairs
from radard.calibration.sun import Hit, sun_hits
from radard.ingest.archive import Archive, Progress, open_archive
from radard.model import InputError, SettingsError
from radard.offline.replay import Replay
from radard.offline.report import Report
from radard.pipeline.processor import LastStage
from radard.pipeline.site_stage import SiteWork
from radard.quality.clutter.bayes import BAYES_RECORD
from radard.quality.settings import QualitySettings
from radard.settings.config import Config
from radard.state.memory import Store
from radard.statistics.gev import Gev

_POLARIMETRY = frozenset({"ZDR", "PHIDP", "UPHIDP", "RHOHV", "SNRH"})
_MOST_REFERENCE_SCANS = 96


def report_clutter(
    paths: Sequence[Path], reference_paths: Sequence[Path], config: Config, site: str | None, progress: Progress
) -> Report:
    """Compare one site's clutter with that of a reference period, and show the sun beside it."""
    config = _with_noise_step(config)
    with open_archive(reference_paths, config, progress, _POLARIMETRY) as earlier:
        site = _chosen(earlier, site)
        layout, scans = _reference_scans(earlier, site)
    reference = learn_reference(scans, Gev.fit)
    readings, hits, unlike = list[tuple[datetime, ClutterLevels]](), list[Hit](), 0
    with open_archive(paths, config, progress, frozenset({"ZDR"})) as archive:
        for work in _works_of(archive, _chosen(archive, site)):
            hits += sun_hits(work)
            if (scan := clutter_scan(work, layout)) is None:
                unlike += 1
            else:
                readings.append((scan.time, reference.read(scan) if reference else ClutterLevels()))
    content = reports.clutter_report(site, layout, scans, reference, readings, hits, unlike)
    return Report(content, earlier.rejected | archive.rejected)


def report_sun(paths: Sequence[Path], config: Config, progress: Progress) -> Report:
    hits: dict[str, list[Hit]] = defaultdict(list)
    with open_archive(paths, _with_noise_step(config), progress, frozenset({"ZDR"})) as archive:
        for _, works in _slots(archive, "noise"):
            for work in works:
                hits[work.settings.id] += sun_hits(work)
    return Report(reports.sun_report(hits), archive.rejected)


def report_overlap(paths: Sequence[Path], config: Config, trusted: Sequence[str], progress: Progress) -> Report:
    """`trusted` takes the place of the settings' trusted sites."""
    if trusted:
        calibration = config.calibration.model_copy(update={"trusted_sites": tuple(trusted)})
        config = config.model_copy(update={"calibration": calibration})
    comparisons: dict[Pair, list[tuple[datetime, Comparison]]] = defaultdict(list)
    with open_archive(paths, config, progress) as archive:
        check_trusted_sites(archive.config)
        for slot, works in _slots(archive, "correct"):
            for pair, compare in overlapping_pairs(works):
                comparisons[pair].append((slot, compare()))
    return Report(reports.overlap_report(comparisons, archive.config), archive.rejected)


def _with_noise_step(config: Config) -> Config:
    """Clutter and sun are measured above the noise, so its level is needed even if the settings leave that step out."""

    def changed(quality: QualitySettings) -> QualitySettings:
        steps = None if quality.steps is None else (*quality.steps, "noise")
        return quality.model_copy(update={"steps": steps, "skip": tuple(set(quality.skip) - {"noise"})})

    sites = tuple(site.model_copy(update={"quality": changed(site.quality)}) for site in config.sites)
    return config.model_copy(update={"quality": changed(config.quality), "sites": sites})


def _reference_scans(archive: Archive, site: str) -> tuple[SweepLayout, list[ClutterScan]]:
    """Return scans spread evenly over the period, however long it is, in the layout that most of them have."""
    classifier, stride = Store(archive.config.state.directory).learned(site, BAYES_RECORD), 1
    taken: list[tuple[SweepLayout, ClutterScan]] = []
    for number, work in enumerate(_works_of(archive, site)):
        layout = SweepLayout.lowest(work, archive.config.calibration.clutter_range_m)
        if number % stride == 0 and (scan := reference_scan(work, layout, classifier)):
            taken.append((layout, scan))
        if len(taken) > _MOST_REFERENCE_SCANS:
            taken, stride = taken[::2], 2 * stride
    if not taken:
        raise InputError(f"the reference holds no usable polar scan of {site}")
    layouts = [layout for layout, _ in taken]
    usual = max(layouts, key=lambda layout: sum(map(layout.is_like, layouts)))
    return usual, [scan for layout, scan in taken if layout.is_like(usual)]


def _chosen(archive: Archive, site: str | None) -> str:
    ids = [each.id for each in archive.config.sites]
    if site is None and len(ids) > 1:
        raise SettingsError(f"clutter is compared for one site at a time; choose with --site from {', '.join(ids)}")
    if site is not None and site not in ids:
        raise SettingsError(f"both periods must be of the site {site!r}, but one has only {', '.join(ids)}")
    return site or ids[0]


def _works_of(archive: Archive, site: str) -> Iterator[SiteWork]:
    return (work for _, works in _slots(archive, "noise") for work in works if work.settings.id == site)


def _slots(archive: Archive, until: LastStage) -> Iterator[tuple[datetime, list[SiteWork]]]:
    """Yield each slot's sites that can be measured, as they are after a stage."""
    has_volumes = False
    for slot, works in Replay(archive).works(until):
        has_volumes = has_volumes or any(work.volume for work in works)
        yield slot, list(filter(is_measurable, works))
    if not has_volumes:
        raise InputError("calibration is measured on polar scans, and the files hold none")
