"""One site's part of a slot: clean its volume, correct it, and make its maps."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Self

from radard.geometry.lookup import look_from
from radard.geometry.melting_layer import MeltingLayer
from radard.geometry.plane import reach_m
from radard.geometry.regrid import regridding
from radard.geometry.vertical_profile import VerticalProfile
from radard.model import Grid, ImageSet, InputError, Observation
from radard.model.memory import Memory
from radard.pipeline.ancillary import AncillaryData
from radard.pipeline.reports import SlotReport
from radard.products.columns import STEEPEST_DEG, Columns
from radard.products.hybrid_scan import Beam
from radard.products.profile_fit import estimate_profile
from radard.products.site_maps import ImageMaps, SiteMaps, VolumeMaps
from radard.quality import bright_band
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
    findings: list[bright_band.Finding] = field(default_factory=list)
    """Where the site's own scans put the melting layer."""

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
        if (level := ancillary.freezing_level(observation.time)).height_m is not None:
            volume.melting_layer = MeltingLayer.around(level.height_m, level.source or "settings")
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
            if layer := self.volume.melting_layer:
                report.melting_layer = layer.for_manifest()
                report.figures["freezing_level_meters"] = round(layer.freezing_level_m)
        self.note_failures(slot)

    def let_go_of_sweeps(self, *, is_monitored: bool) -> int:
        """Free the corrected sweeps, which are most of a site's memory, and return their size in bytes.

        Calibration monitors need the verdicts and the attenuation.
        """
        if not (self.volume and self.columns):
            return 0
        self.columns.let_go()
        names = ("dbz",) if is_monitored else ("dbz", "verdicts", "pia")
        arrays = (vars(each).pop(name) for each in self.volume.sweeps for name in names)
        return sum(array.nbytes for array in arrays if array is not None)

    def note_failures(self, slot: SlotReport) -> None:
        """Report the steps that have failed since the last call."""
        noted = {failure["name"] for failure in slot.failures if failure["scope"] == self.settings.id}
        for step, error in self.volume.failed.items() if self.volume else ():
            if step not in noted:
                slot.note_failure(self.settings.id, step, error)


def remove_noise(work: SiteWork) -> None:
    if work.volume:
        run_stage("noise", work.volume, work.settings.quality)


def remove_clutter(work: SiteWork) -> None:
    if work.volume:
        run_stage("clean", work.volume, work.settings.quality)


def clean(work: SiteWork, slot: datetime, config: Config) -> None:
    """Remove noise and clutter, and look for the melting layer."""
    remove_noise(work)
    remove_clutter(work)
    if (volume := work.volume) and config.freezing_level.from_radar:
        with _passing_over("melting layer", volume):
            work.findings = bright_band.look_for_layer(volume, slot)


def share_melting_layers(works: Sequence[SiteWork]) -> None:
    ordered = sorted(works, key=lambda work: work.settings.id)
    bright_band.share_layers([(work.volume, work.findings) for work in ordered if work.volume])


def correct(work: SiteWork, slot: datetime) -> None:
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
            each.is_extinguished,
        )
        for each in volume.sweeps
    ]
    use_profile = work.settings.products.sri.use_profile

    def profile_of(columns: Columns) -> VerticalProfile | None:
        with _passing_over("profile", volume):
            return estimate_profile(columns, volume.memory, slot) if use_profile else None
        return None

    work.columns = Columns(volume.site, beams, volume.melting_layer, volume.antenna_m, volume.terrain, profile_of)


@contextmanager
def _passing_over(name: str, volume: VolumeWork) -> Iterator[None]:
    """An uncorrected map is better than none, so a failure is only reported. A failing disk fails the slot."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        volume.failed[name] = error


def put_on_map(work: SiteWork, config: Config, grid: Grid) -> None:
    products = config.products_of(work.settings)
    if isinstance(work.observation, ImageSet):
        if found := regridding(work.observation.images[0].grid, grid):
            work.maps = ImageMaps(work.observation, grid, found.window, products, work.settings.image_quality)
    elif (columns := work.columns) and work.volume:
        lookup = look_from(columns.site, reach_m([beam.sweep for beam in columns.beams]), grid)
        if lookup:
            work.maps = VolumeMaps(columns, lookup, products, is_graded="index" not in work.volume.skipped)
