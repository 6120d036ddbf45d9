"""Calibrate a micro rain radar on a gauge, and the radars that look over it on the micro rain radar."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from radard.calibration import mrr
from radard.formats.gauges.series import Gauge
from radard.formats.mrr import Profile, read_mrr
from radard.formats.wrapping import load
from radard.gauges.mean_field_bias import wind_factor
from radard.geometry.beam import beam_height_m, slant_range_m
from radard.geometry.projection import bearing, separation_m
from radard.ingest.archive import Progress, find_files, open_archive
from radard.ingest.intake import log_file
from radard.model import InputError, SettingsError, Site
from radard.model.times import spell_time
from radard.offline.calibrate import Report
from radard.offline.replay import Replay
from radard.offline.verify_gauges import load_gauges
from radard.pipeline.site_stage import SiteWork
from radard.quality.work import PIA_STEP_DB, REMOVED
from radard.render.charts import Chart, Series
from radard.settings.config import Config
from radard.statistics.estimate import Estimate, reined_in
from radard.statistics.jackknife import jackknife
from radard.statistics.scores import PAIR_SCORES, as_json, pair_scores, pair_sums

_RAYLEIGH_RAIN_DBZ = (15, 45)
_MOST_LOSS_DB, _MOST_BLOCKAGE, _LEAST_VALID = 3.0, 0.1, 0.5
_FARTHEST_GAUGE_M = 2000
_BLOCK_S = 1800


@dataclass(frozen=True)
class Station:
    """The files of one micro rain radar and of the gauge beside it."""

    mrr_paths: Sequence[Path]
    gauge_paths: Sequence[Path] = ()
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    is_shielded: bool = False


class _Match(NamedTuple):
    time_s: float
    radar_dbz: float
    mrr_dbz: float


def report_mrr(paths: Sequence[Path], station: Station, config: Config, progress: Progress) -> Report:
    """Without radar files, only the micro rain radar is reported on."""
    if (station.latitude is None) != (station.longitude is None):
        raise SettingsError("give both --latitude and --longitude")
    rejected, notes = dict[Path, str](), list[str]()
    profiles = _read_profiles(find_files(station.mrr_paths, config), rejected, notes, progress)
    place, gauge, periods, own = Site(), None, list[dict[str, Any]](), None
    if station.latitude is not None and station.longitude is not None:
        place = Site("", station.latitude, station.longitude)
    if station.gauge_paths:
        gauges, refused = load_gauges(station.gauge_paths, config)
        gauge, rejected = _gauge_beside(gauges, place), rejected | refused
        place = place if place.is_placed or not gauge.position else Site("", *gauge.position)
        own, periods = _on_gauge(profiles, gauge, station.is_shielded, notes)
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
            sites = _sites(replay, profiles, place, own if gauge else Estimate(0, 0, 0), notes)
        rejected |= replay.rejected
    instrument = {**_summary(profiles), "gauge": gauge and gauge.id, "offset_db": as_json(own), "periods": periods}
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


def _rain_gates(profile: Profile) -> Any:
    return mrr.rain_gates(profile.heights_m, profile.fall_speed_m_s, profile.loss_db)


def _summary(profiles: list[Profile]) -> dict[str, Any]:
    tops_m = [
        each.heights_m[is_rain].max() for each in profiles if (is_rain := _rain_gates(each) & (each.dbz > 0)).any()
    ]
    return {
        "serial": profiles[0].serial,
        "profiles": len(profiles),
        "first": spell_time(profiles[0].end.astimezone(UTC)),
        "last": spell_time(profiles[-1].end.astimezone(UTC)),
        "rain_mm": round(
            float(np.nansum([each.rain_mm_h[mrr.FIRST_GATE] * each.span_s for each in profiles])) / 3600, 2
        ),
        "usable_up_to_m": round(float(np.median(tops_m))) if tops_m else None,
    }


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


def _on_gauge(
    profiles: list[Profile], gauge: Gauge, is_shielded: bool, notes: list[str]
) -> tuple[Estimate | None, list[dict[str, Any]]]:
    ends_s, spans_s, rates = np.array([(p.end.timestamp(), p.span_s, p.rain_mm_h[mrr.FIRST_GATE]) for p in profiles]).T
    spans_s = np.minimum(spans_s, np.diff(ends_s, prepend=-np.inf))
    numbers = ((ends_s - spans_s / 2) // mrr.PERIOD_S).astype(np.intp)
    is_rain = np.array([_rain_gates(profile)[mrr.FIRST_GATE] for profile in profiles])
    mrr_mm = mrr.period_totals_mm(numbers - numbers[0], spans_s, rates, is_rain)
    edges_s = mrr.PERIOD_S * np.arange(numbers[0], numbers[-1] + 2.0)
    caught_mm, winds = gauge.totals_mm(edges_s), gauge.winds_m_s(edges_s)
    factors = wind_factor(winds, caught_mm * 3600 / mrr.PERIOD_S, is_shielded=is_shielded)
    wet, offset = mrr.wet_periods(mrr_mm, caught_mm * factors), mrr.mrr_offset_db(mrr_mm, caught_mm * factors)
    if calm := np.isnan(winds[wet]).sum():
        notes.append(f"{calm} of {len(wet)} periods have no wind speed, and their gauge totals are not corrected")
    if offset is None:
        notes.append(f"too little data to calibrate the MRR: {len(wet)} wet periods of three hours, and 3 are needed")
    columns = {"gauge_mm": caught_mm, "wind_factor": factors, "mrr_mm": mrr_mm}
    return offset, [
        {"end": spell_time(datetime.fromtimestamp(edges_s[period + 1], UTC))}
        | {name: round(float(values[period]), 3) for name, values in columns.items()}
        for period in wet
    ]


def _sites(
    replay: Replay, profiles: list[Profile], place: Site, own: Estimate | None, notes: list[str]
) -> list[dict[str, Any]]:
    centres_s = [profile.end.timestamp() - profile.span_s / 2 for profile in profiles]
    matches, radars = defaultdict[str, list[_Match]](list), dict[str, Site]()
    for _, works in replay.works():
        for work in works:
            radars[work.settings.id] = work.observation.site
            matches[work.settings.id] += _matches(work, profiles, centres_s, place)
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
        | _scores(matches[name], own)
        for name, gap_m in distances.items()
    ]


def _matches(work: SiteWork, profiles: list[Profile], centres_s: list[float], place: Site) -> Iterator[_Match]:
    """The site's own offset is put back, so that the result is the one to set, whatever is set now."""
    if work.volume is None:
        return
    radar = work.volume.site
    azimuth_deg, distance_m = map(float, bearing(radar, place.longitude, place.latitude))
    for each in work.volume.sweeps:
        sweep, range_m = each.sweep, float(slant_range_m(distance_m, each.sweep.elevation_deg))
        if not sweep.range_start_m <= range_m < sweep.range_end_m:
            continue
        ray = int((azimuth_deg - sweep.azimuth_start_deg) % 360 / 360 * sweep.rays) % sweep.rays
        at = ray, int((range_m - sweep.range_start_m) // sweep.gate_length_m)
        if (
            (each.verdicts is not None and each.verdicts[at] == REMOVED)
            or (each.blockage is not None and each.blockage[at] > _MOST_BLOCKAGE)
            or (each.pia is not None and each.pia[at] * PIA_STEP_DB > _MOST_LOSS_DB)
        ):
            continue
        time_s = (
            sweep.start + (sweep.end - sweep.start) * ((ray - sweep.first_ray) % sweep.rays / sweep.rays)
        ).timestamp()
        after = bisect.bisect(centres_s, time_s)
        nearest = min({max(after - 1, 0), min(after, len(profiles) - 1)}, key=lambda n: abs(centres_s[n] - time_s))
        if abs(centres_s[nearest] - time_s) > max((profile := profiles[nearest]).span_s, 30):
            continue
        axis_m = radar.altitude_m + float(beam_height_m(range_m, sweep.elevation_deg)) - place.altitude_m
        half_width_m = range_m * math.radians(radar.assumed_beam_width_deg) / 2
        mrr_dbz = mrr.across_beam(
            profile.heights_m, np.where(_rain_gates(profile), profile.dbz, np.nan), axis_m, half_width_m
        )
        radar_dbz = float(each.dbz[at]) + work.volume.figures.get("applied_offset_db", 0)
        # Choosing by the mean of the two favours neither's errors.
        if _RAYLEIGH_RAIN_DBZ[0] <= (radar_dbz + mrr_dbz) / 2 <= _RAYLEIGH_RAIN_DBZ[1]:
            yield _Match(time_s, radar_dbz, mrr_dbz)


def _scores(matches: list[_Match], own: Estimate | None) -> dict[str, Any]:
    """`own` is the MRR's offset; while it is unknown, so is the radar's."""
    times_s, radar_dbz, raw_dbz = np.array(matches).reshape(-1, 3).T
    blocks, mrr_dbz = np.unique(times_s // _BLOCK_S, return_inverse=True)[1], raw_dbz - (own.value if own else 0)
    tamed_dbz = raw_dbz + reined_in(radar_dbz - raw_dbz) if matches else radar_dbz
    raw = jackknife(PAIR_SCORES["bias"], [pair_sums(blocks, tamed_dbz, raw_dbz)])
    offset = raw.minus(own._replace(value=-own.value)) if raw and own else None
    pairs = np.column_stack([mrr_dbz, radar_dbz]).round(2).tolist()
    return {
        "matches": len(matches),
        "offset_db": as_json(offset),
        "offset_from_raw_mrr_db": as_json(raw),
        **pair_scores([pair_sums(blocks, radar_dbz, mrr_dbz)], rmse_db="rmse", correlation="correlation"),
        "pairs_dbz": pairs,
    }


def mrr_charts(report: dict[str, Any]) -> list[Chart]:
    periods, charts = report["mrr"]["periods"], []
    if report["sites"]:
        pairs = {site["site"]: np.reshape(site["pairs_dbz"], (-1, 2)) for site in report["sites"]}
        series = [Series(name, each[:, 0], each[:, 1], style="points") for name, each in pairs.items()]
        charts.append(Chart("Radars against the MRR", "MRR, dBZ", "radar, dBZ", series, diagonal=True))
    if report["mrr"]["gauge"]:
        x, y = [row["gauge_mm"] * row["wind_factor"] for row in periods], [row["mrr_mm"] for row in periods]
        series = [Series("", x, y, style="points")]
        charts.append(
            Chart("The MRR against the gauge, 3 h", "wind-corrected gauge, mm", "MRR, mm", series, diagonal=True)
        )
    return charts
