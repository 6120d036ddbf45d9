"""One site's part of a slot: clean its volume, correct it, and make its maps."""

import functools
from dataclasses import dataclass

from radard.geometry.lookup import look_from
from radard.geometry.plane import reach_m
from radard.geometry.regrid import regridding
from radard.model import Grid, ImageSet, InputError, Observation
from radard.pipeline.reports import SiteReport
from radard.products.columns import STEEPEST_DEG, Beam, Columns
from radard.products.image_maps import ImageMaps
from radard.products.site_maps import SiteMaps, VolumeMaps
from radard.quality.chain import run_stage, total_quality
from radard.quality.index import why_ungraded
from radard.quality.work import VolumeWork
from radard.settings.config import Config
from radard.settings.site import SiteSettings


@dataclass
class SiteWork:
    settings: SiteSettings
    observation: Observation
    volume: VolumeWork | None
    """None for a site that sends images."""
    maps: SiteMaps | None = None
    """None until the site is corrected, and if it sees nothing of the grid."""

    def describe(self, report: SiteReport) -> None:
        report.notes = list(self.observation.notes)
        if self.maps:
            report.elevations_deg = [round(angle, 2) for angle in self.maps.elevations_deg]
        else:
            report.notes.append("it sees nothing of the grid")
        if self.volume:
            report.steps, report.skipped = self.volume.done, self.volume.skipped
            report.figures = {name: round(value, 5) for name, value in self.volume.figures.items()}


def clean(observation: Observation, site: SiteSettings, config: Config) -> SiteWork:
    """Do what needs this site alone. Raise an InputError if its files give no map."""
    if isinstance(observation, ImageSet):
        if all(image.kind.name == "quality" for image in observation.images):
            raise InputError("only a quality image has come")
        return SiteWork(site, observation, None)
    volume = VolumeWork.start(observation, keep_flags="volume" in config.output.wanted("site"))
    if not any(work.sweep.elevation_deg <= STEEPEST_DEG for work in volume.sweeps):
        raise InputError(f"no sweep up to {STEEPEST_DEG} degrees with reflectivity has come")
    run_stage("clean", volume, site.quality)
    return SiteWork(site, observation, volume)


def correct(work: SiteWork, config: Config, grid: Grid) -> None:
    """Correct and grade the site's data, and set up its maps."""
    site, volume = work.settings, work.volume
    if isinstance(work.observation, ImageSet):
        if found := regridding(work.observation.images[0].grid, grid):
            work.maps = ImageMaps(work.observation, grid, found.window, config.products, site.image_quality)
        return
    assert volume is not None
    run_stage("correct", volume, site.quality)
    if reason := why_ungraded(volume.volume, site.quality.index):
        volume.skipped["index"] = reason
    beams = [
        Beam(sweep.sweep, sweep.dbz, functools.partial(total_quality, sweep, volume, site.quality))
        for sweep in volume.sweeps
    ]
    columns = Columns(volume.volume.site, beams)
    if lookup := look_from(columns.site, reach_m([beam.sweep for beam in columns.beams]), grid):
        work.maps = VolumeMaps(columns, lookup, config.products, is_graded=reason is None)
