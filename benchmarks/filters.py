"""What each filter removes of clutter and loses of rain on the simulator, and what attenuation correction gains.

Run `python benchmarks/filters.py`. Its two tables are summarised in docs/validation.md.
"""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from radard.formats.raw.cells import reduce_pulses
from radard.formats.raw.equation import ECHO_SHARE, PULSE_SD, PULSE_SD5, dbz_at_mds
from radard.formats.settings import RawSettings
from radard.geometry.terrain import Terrain
from radard.model import Moment, Site
from radard.model.memory import ShortMemory
from radard.pipeline.site_stage import SiteWork
from radard.quality.chain import run_stage
from radard.quality.network_check import check_network
from radard.quality.settings import QualitySettings
from radard.quality.steps import FLAG_BITS, STEPS
from radard.quality.work import REMOVED, VolumeWork
from radard.settings.site import SiteSettings
from radard.simulator.faults import FLAWLESS, Faults, sea_rays
from radard.simulator.pulses import Receiver, simulate_counts
from radard.simulator.radar import Radar
from radard.simulator.weather import Cell, Weather

NOW = datetime(2026, 1, 11, tzinfo=UTC)
CADENCE = timedelta(seconds=30)
SEEDS = range(4)
KINDS = ("ground", "sea", "spokes", "rings", "targets", "ghosts")
COUNTED_DBZ, DOMINANCE_DB = 15, 10
FAULTS = Faults(
    clutter_flicker_db=2, spokes=3, rings=2, targets=25, ghosts=4, sea_sector_deg=(220, 280), noise_dbz_at_1_km=-32
)
RADARS = tuple(
    Radar(Site(name, latitude, longitude, 50, {}, 3.2, 1.5), (0.5, 1.5, 3.0, 6.0), gate_length_m=250, faults=FAULTS)
    for name, latitude, longitude in (("north", 43.13, 11.0), ("west", 42.94, 10.85), ("east", 42.94, 11.15))
)
TERRAIN = Terrain(250, None, np.repeat(sea_rays(FAULTS.sea_sector_deg, 360)[:, np.newaxis], 240, axis=1))
FILTERS = [step.name for step in STEPS if step.name in FLAG_BITS and step.stage != "correct"]


def weather(seed):
    """Return areas of light rain and showers of 1 to 4 km in radius, which cross the network at 13 m/s."""
    return Weather.random(43.0, 11.0, NOW, seed, span_m=200_000)


def clean(volume, memory, steps):
    settings = QualitySettings(steps=steps)
    work = VolumeWork.start(volume, memory.at(volume.time))
    work.terrain = TERRAIN
    run_stage("noise", work, settings)
    run_stage("clean", work, settings)
    return SiteWork(SiteSettings(id=volume.site.id, quality=settings), volume, work)


def twenty_days_of(radar):
    """Return the memory of a radar that has run for two periods of the static map, rain and all."""
    memory = ShortMemory(NOW)
    for hours in range(480, 0, -8):
        clean(radar.scan(weather(100), NOW - timedelta(hours=hours)), memory, ("noise", "static"))
    return memory


def with_pulses(radar, volume, seed):
    """Give the lowest sweep the statistics of 40 pulses to a ray. Only the ground's echo is steady."""
    sweep, raw = volume.sweeps[0], RawSettings(gate_length_m=radar.gate_length_m)
    others = radar.false_echo(NOW, sweep.elevation_deg)
    ground = others.pop("ground")
    fading = np.max([radar.truth(weather(seed), NOW, sweep.elevation_deg), *others.values()], axis=0)
    receiver = Receiver(float(dbz_at_mds(np.array([1000.0]), raw)[0]))
    counts = simulate_counts(fading, sweep.ranges_m, receiver, raw.rays, np.random.default_rng(seed), ground)
    starts = np.arange(raw.rays) * raw.gates
    fields = reduce_pulses(counts.ravel(), starts, sweep, raw, (PULSE_SD, PULSE_SD5, ECHO_SHARE))
    moments = {**sweep.moments, **{name: Moment.of(field) for name, field in fields.items()}}
    return replace(volume, sweeps=(replace(sweep, moments=moments), *volume.sweeps[1:]))


def labels(radar, volume, seed):
    """Return the lowest sweep's gates in which one source is 10 dB above all the others."""
    angle = radar.elevations_deg[0]
    sources = radar.false_echo(NOW, angle) | {"rain": radar.truth(weather(seed), NOW, angle)}
    second = np.sort(list(sources.values()), axis=0)[-2]
    is_shown = volume.sweeps[0].reflectivity.values() >= COUNTED_DBZ
    return {kind: is_shown & (dbz >= COUNTED_DBZ) & (dbz >= second + DOMINANCE_DB) for kind, dbz in sources.items()}


def filter_table():
    chains = {f"`{name}`": ("noise", name) for name in FILTERS}
    chains["default chain, one scan of one radar"] = None
    chains["default chain"] = None
    memories, totals = [twenty_days_of(radar) for radar in RADARS], Counter()
    removed, ran = {row: Counter() for row in chains}, set()
    for seed in SEEDS:
        for radar, memory in zip(RADARS, memories, strict=True):
            for back in (2, 1):
                clean(radar.scan(weather(seed), NOW - back * CADENCE), memory, ("noise", "temporal"))
        plain = [radar.scan(weather(seed), NOW) for radar in RADARS]
        volumes = [with_pulses(radar, volume, seed) for radar, volume in zip(RADARS, plain, strict=True)]
        truths = [labels(radar, volume, seed) for radar, volume in zip(RADARS, volumes, strict=True)]
        for truth in truths:
            totals.update({kind: gates.sum() for kind, gates in truth.items()})
        for row, steps in chains.items():
            if "one scan" in row:
                works = [clean(volume, ShortMemory(NOW), steps) for volume in plain]
            else:
                works = [clean(volume, memory, steps) for volume, memory in zip(volumes, memories, strict=True)]
                check_network(
                    [(work.volume, work.settings.quality) for work in works], lambda task, items: list(map(task, items))
                )
            for work, truth in zip(works, truths, strict=True):
                if steps is None or steps[-1] in work.volume.done:
                    ran.add(row)
                if (verdicts := work.volume.sweeps[0].verdicts) is not None:
                    removed[row].update({kind: (verdicts[gates] == REMOVED).sum() for kind, gates in truth.items()})
    print_row("Filter", *KINDS, "rain lost")
    print_row("---", *["--:"] * (len(KINDS) + 1))
    print_row("gates", *(f"{totals[kind]:,}" for kind in (*KINDS, "rain")))
    for row in filter(ran.__contains__, chains):
        shares = {kind: 100 * removed[row][kind] / totals[kind] for kind in totals}
        print_row(row, *(f"{shares[kind]:.1f}" for kind in KINDS), f"{shares['rain']:.2f}")
    print("\nNot fed by the simulator:", ", ".join(row for row in chains if row not in ran) or "none")


def attenuation_table():
    """Light rain everywhere, and a cell 15 km east of the radar. The error is that of the rain seen behind it."""
    methods = ("iterative", "hitschfeld_bordan", "auto")
    print_row("Band", "Cell, dBZ", "uncorrected", *(f"`{method}`" for method in methods))
    print_row("---", *["--:"] * (len(methods) + 2))
    for band, wavelength_cm, peak_dbz in (
        ("X", 3.2, 45),
        ("X", 3.2, 50),
        ("X", 3.2, 55),
        ("C", 5.3, 50),
        ("C", 5.3, 55),
    ):
        site = Site("test", 43.0, 11.0, 50, {}, wavelength_cm, 1.0)
        radar = Radar(site, (0.5,), gate_length_m=250, faults=replace(FLAWLESS, attenuation=True, jitter_db=0.7))
        storm = Weather(43.0, 11.0, NOW, (Cell(0, 0, 150_000, 25), Cell(15_000, 0, 4000, peak_dbz)), ripple_db=0)
        volume, behind, errors_db = radar.scan(storm, NOW), np.s_[85:95, 100:160], []
        for method in (None, *methods):
            work = VolumeWork.start(volume)
            if method:
                run_stage("correct", work, QualitySettings(steps=("attenuation",), attenuation={"method": method}))
            errors_db.append(np.nanmean(radar.truth(storm, NOW, 0.5)[behind] - work.sweeps[0].dbz[behind]))
        print_row(band, peak_dbz, *(f"{error_db:z.1f}" for error_db in errors_db))


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    filter_table()
    print()
    attenuation_table()
