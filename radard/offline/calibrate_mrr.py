"""Calibrate a micro rain radar on a gauge, and the radars that look over it on the micro rain radar."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from radard.calibration import mrr
from radard.formats.gauges.series import Gauge
from radard.formats.mrr import Profile, read_mrr
from radard.formats.wrapping import load
from radard.gauges.files import load_gauges
from radard.geometry.projection import separation_m
from radard.ingest.archive import Progress, find_files, open_archive
from radard.ingest.file_log import log_file
from radard.model import InputError, SettingsError, Site
from radard.offline.replay import Replay
from radard.offline.report import Report
from radard.settings.config import Config
from radard.statistics.estimate import Estimate
from radard.statistics.scores import as_json

_LEAST_VALID = 0.5
_FARTHEST_GAUGE_M = 2000


@dataclass(frozen=True)
class Station:
    """The files of one micro rain radar and of the gauge beside it."""

    mrr_paths: Sequence[Path]
    gauge_paths: Sequence[Path] = ()
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    is_shielded: bool = False


def report_mrr(paths: Sequence[Path], station: Station, config: Config, progress: Progress) -> Report:
    """Without radar files, only the micro rain radar is reported on."""
    if (station.latitude is None) != (station.longitude is None):
        raise SettingsError("give both --latitude and --longitude")
    rejected, notes = dict[Path, str](), list[str]()
    profiles = _read_profiles(find_files(station.mrr_paths, config), rejected, notes, progress)
    place, gauge, periods, mrr_offset = Site(), None, list[dict[str, Any]](), None
    if station.latitude is not None and station.longitude is not None:
        place = Site("", station.latitude, station.longitude)
    if station.gauge_paths:
        gauges, refused = load_gauges(station.gauge_paths, config)
        gauge, rejected = _gauge_beside(gauges, place), rejected | refused
        place = place if place.is_placed or not gauge.position else Site("", *gauge.position)
        mrr_offset, periods = mrr.compare_with_gauge(profiles, gauge, station.is_shielded, notes)
    else:
        notes.append("no gauge was given: the MRR is taken to be right, and its own error is in no uncertainty")
    sites = []
    if paths:
        if not place.is_placed:
            raise SettingsError("MRR files hold no position; give --latitude and --longitude, or a gauge that has one")
        place = replace(place, altitude_m=profiles[0].altitude_m if station.altitude_m is None else station.altitude_m)
        if math.isnan(place.altitude_m):
            raise SettingsError("the MRR files hold no altitude; give --altitude")
        with open_archive(paths, config, progress) as archive:
            replay = Replay(archive)
            sites = _sites(replay, profiles, place, mrr_offset if gauge else Estimate(0, 0, 0), notes)
        rejected |= replay.rejected
    instrument = {
        **mrr.summarise(profiles),
        "gauge": gauge and gauge.id,
        "offset_db": as_json(mrr_offset),
        "periods": periods,
    }
    return Report({"mrr": instrument, "sites": sites, "notes": notes}, rejected)


def _read_profiles(files: list[Path], rejected: dict[Path, str], notes: list[str], progress: Progress) -> list[Profile]:
    by_time: dict[datetime, Profile] = {}
    serials = set[str]()
    for done, path in enumerate(files, start=1):
        try:
            profiles, remarks = read_mrr(load(path))
        except (InputError, OSError) as error:
            rejected[path] = f"it cannot be read: {error.strerror}" if isinstance(error, OSError) else str(error)
            log_file(path, "rejected", None, rejected[path])
        else:
            by_time |= {profile.end: profile for profile in profiles if profile.valid_share >= _LEAST_VALID}
            serials |= {profile.serial for profile in profiles if profile.serial}
            notes += [f"{path}: {remark}" for remark in remarks]
        progress("MRR files", done, len(files))
    if len(serials) > 1:
        raise SettingsError(
            f"the files are of several MRRs ({', '.join(map(repr, sorted(serials)))}); give those of one"
        )
    if not by_time:
        raise InputError(next((f"{path}: {why}" for path, why in rejected.items()), "no MRR profile has valid spectra"))
    return [by_time[time] for time in sorted(by_time)]


def _gauge_beside(gauges: list[Gauge], place: Site) -> Gauge:
    gaps_m = np.array(
        [separation_m(place, Site("", *gauge.position) if gauge.position else Site()) for gauge in gauges]
    )
    if np.isnan(gaps_m).all():
        if len(gauges) > 1:
            raise SettingsError("the files hold several gauges; give one alone, or their positions and the MRR's")
        return gauges[0]
    if (gap_m := np.nanmin(gaps_m)) > _FARTHEST_GAUGE_M:
        raise InputError(f"the nearest gauge is {gap_m / 1000:.1f} km from the MRR, and must be within 2 km")
    return gauges[int(np.nanargmin(gaps_m))]


def _sites(
    replay: Replay, profiles: list[Profile], place: Site, mrr_offset: Estimate | None, notes: list[str]
) -> list[dict[str, Any]]:
    centres_s = [profile.end.timestamp() - profile.span_s / 2 for profile in profiles]
    matches, radars = defaultdict[str, list[mrr.Match]](list), dict[str, Site]()
    for _, works in replay.works():
        for work in works:
            radars[work.settings.id] = work.observation.site
            matches[work.settings.id] += mrr.match_sweeps(work, profiles, centres_s, place)
    for name, radar in sorted(radars.items()):
        if not matches[name]:
            notes.append(f"{name}: no sweep saw rain over the MRR, at its times and within its usable heights")
        elif not radar.beam_width_deg:
            notes.append(
                f"{name}: its beam width is not known, and is taken as {radar.assumed_beam_width_deg:g} degree"
            )
    distances = {name: separation_m(radar, place) for name, radar in sorted(radars.items())}
    return [
        {"site": name, "distance_km": None if math.isnan(gap_m) else round(gap_m / 1000, 2)}
        | mrr.score_matches(matches[name], mrr_offset)
        for name, gap_m in distances.items()
    ]
