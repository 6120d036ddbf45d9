"""One site's part of a slot: clean its volume, correct it, and make its maps."""

import functools
from dataclasses import dataclass
from typing import Self

from radard.geometry.lookup import look_from
from radard.geometry.melting_layer import MeltingLayer
from radard.geometry.plane import reach_m
from radard.geometry.regrid import regridding
from radard.model import Grid, ImageSet, InputError, Observation
from radard.model.memory import Memory
from radard.pipeline.ancillary import AncillaryData
from radard.pipeline.reports import SlotReport
from radard.products.columns import STEEPEST_DEG, Beam, Columns
from radard.products.site_maps import ImageMaps, SiteMaps, VolumeMaps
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
    columns: Columns | None = None
    """None until the volume is corrected."""
    maps: SiteMaps | None = None
    """None until the site is mapped, and if it sees nothing of the grid."""

    @classmethod
    def start(
        cls,
        observation: Observation,
        site: SiteSettings,
        memory: Memory,
        ancillary: AncillaryData,
        *,
        keep_flags: bool = False,
    ) -> Self:
        """Raise an InputError if the site's files can give no map."""
        if isinstance(observation, ImageSet):
            if all(image.kind.name == "quality" for image in observation.images):
                raise InputError("only a quality image has come")
            return cls(site, observation, None)
        if not any(sweep.reflectivity and sweep.elevation_deg <= STEEPEST_DEG for sweep in observation.sweeps):
            raise InputError(f"no sweep up to {STEEPEST_DEG} degrees with reflectivity has come")
        observation = ancillary.refracted(observation)
        volume = VolumeWork.start(
            observation, memory, terrain=ancillary.terrain(site, observation), keep_flags=keep_flags
        )
        volume.gas_loss_db_per_km = site.gas_loss_db_per_km
        volume.offset_db = site.offset_db
        if (level_m := ancillary.freezing_level(observation.time).height_m) is not None:
            volume.melting_layer = MeltingLayer.around(level_m)
        return cls(site, observation, volume)

    def describe(self, slot: SlotReport) -> None:
        report, radar = slot.sites[self.settings.id], self.observation.site
        report.notes = list(self.observation.notes)
        if radar.is_placed:
            report.latitude, report.longitude = round(radar.latitude, 5), round(radar.longitude, 5)
        if self.columns:
            report.range_m = round(reach_m([beam.sweep for beam in self.columns.beams]))
        if self.maps:
            report.elevations_deg = [round(angle, 2) for angle in self.maps.elevations_deg]
        else:
            report.notes.append("it sees nothing of the grid")
        if self.volume:
            report.steps, report.skipped = self.volume.done, self.volume.skipped
            report.figures = {name: round(value, 5) for name, value in self.volume.figures.items()}
            for step, error in self.volume.failed.items():
                slot.note_failure(self.settings.id, step, error)


def remove_noise(work: SiteWork) -> None:
    if work.volume:
        run_stage("noise", work.volume, work.settings.quality)


def remove_clutter(work: SiteWork) -> None:
    if work.volume:
        run_stage("clean", work.volume, work.settings.quality)


def correct(work: SiteWork) -> None:
    """Correct and grade the site's volume, if it sent one, and stand it up as columns."""
    settings, volume = work.settings.quality, work.volume
    if volume is None:
        return
    run_stage("correct", volume, settings)
    if reason := why_ungraded(volume.measured, settings.index):
        volume.skipped["index"] = reason
    beams = [
        Beam(
            each.sweep,
            each.dbz,
            functools.partial(total_quality, each, volume, settings),
            each.moments.get("KDP"),
            each.verdicts,
        )
        for each in volume.sweeps
    ]
    work.columns = Columns(volume.site, beams, volume.melting_layer, volume.antenna_m)


def put_on_map(work: SiteWork, config: Config, grid: Grid) -> None:
    products = config.products_of(work.settings)
    if isinstance(work.observation, ImageSet):
        if found := regridding(work.observation.images[0].grid, grid):
            work.maps = ImageMaps(work.observation, grid, found.window, products, work.settings.image_quality)
    elif (columns := work.columns) and work.volume:
        lookup = look_from(columns.site, reach_m([beam.sweep for beam in columns.beams]), grid)
        if lookup:
            work.maps = VolumeMaps(columns, lookup, products, is_graded="index" not in work.volume.skipped)
