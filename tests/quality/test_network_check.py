from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from radard.ingest.archive import open_archive
from radard.model import Site
from radard.offline.replay import Replay
from radard.pipeline.site_stage import SiteWork
from radard.quality.clutter.verdict import judge
from radard.quality.network_check import check_network
from radard.quality.settings import QualitySettings
from radard.quality.steps import FLAG_BITS
from radard.quality.work import REMOVED, VolumeWork
from radard.settings.loading import load
from radard.settings.site import SiteSettings
from radard.simulator.radar import FLAWLESS, Radar
from radard.simulator.weather import Cell, Weather

NOW = datetime(2026, 1, 1, tzinfo=UTC)
A, B, C, D = (
    Radar(Site(name, latitude, longitude, 50, {}, 3.2, 1.0), (0.5, 2.0), gates=160, gate_length_m=250, faults=FLAWLESS)
    for name, latitude, longitude in (("a", 43.13, 11), ("b", 42.94, 10.85), ("c", 42.94, 11.15), ("d", 42.85, 11))
)
SHOWER = Cell(0, 0, 1200, 35)
CORE = np.s_[177:183, 54:62]
"""Where the first radar sees it."""


def site(radar, *cells, late_s=0, wind_m_s=0, **quality):
    weather = Weather(43, 11, NOW, cells, wind_m_s, 0, ripple_db=0)
    volume = radar.scan(weather, NOW + timedelta(seconds=late_s))
    settings = SiteSettings(id=radar.site.id, quality=QualitySettings(**quality))
    return SiteWork(settings, volume, VolumeWork.start(volume))


def checked(*works, order=list):
    check_network(
        [(work.volume, work.settings.quality) for work in works if work.volume],
        lambda task, items: [task(item) for item in order(items)],
    )
    return works[0].volume and works[0].volume.sweeps[0]


def unconfirmed(*works):
    return (checked(*works).flags >> FLAG_BITS["network"] & 1).astype(bool)


def holed(work, gates=CORE):
    evidence = np.zeros(work.volume.sweeps[0].dbz.shape, np.uint8)
    evidence[gates] = 100
    judge(work.volume.sweeps[0], evidence)
    return work


def test_echo_that_one_of_three_reports_is_removed():
    alone = site(A, SHOWER)
    echo = alone.volume.sweeps[0].dbz >= 10
    keen = [site(radar, network={"faintest_dbz_at_1_km": -40}) for radar in (B, C)]
    np.testing.assert_array_equal(unconfirmed(alone, *keen), echo)
    assert alone.volume.done == ["network", "fill"]
    assert (alone.volume.sweeps[0].verdicts[echo] == REMOVED).all()
    assert (alone.volume.sweeps[0].dbz[CORE] == -np.inf).all()


def test_one_other_radar_is_not_enough_to_remove_but_enough_to_keep():
    asked = site(A, SHOWER, steps=("network",))
    assert not unconfirmed(asked, site(B)).any()
    assert "fewer than two" in asked.volume.skipped["network"]
    assert not unconfirmed(site(A, SHOWER), site(B), site(C), site(D, SHOWER)).any()


def with_sweeps(work, change):
    for each in work.volume.sweeps:
        change(each)
    return work


UNFIT = {
    "looks over it": lambda: site(replace(C, elevations_deg=(6.0,))),
    "stands on a mountain": lambda: site(replace(C, site=replace(C.site, altitude_m=1500))),
    "is out of range": lambda: site(replace(C, gates=40)),
    "is late": lambda: site(C, late_s=400),
    "is said to be deaf": lambda: site(C, network={"faintest_dbz_at_1_km": 5}),
    "shows that it is deaf": lambda: site(
        replace(C, faults=replace(FLAWLESS, faintest_dbz_at_1_km=5)), Cell(28_000, -15_000, 6000, 45)
    ),
    "is behind a storm": lambda: site(
        replace(C, faults=replace(FLAWLESS, attenuation=True)), Cell(9000, -5000, 1500, 56)
    ),
    "is blocked": lambda: with_sweeps(site(C), lambda s: setattr(s, "blockage", np.full_like(s.dbz, 0.75))),
    "observed nothing": lambda: with_sweeps(site(C), lambda s: s.dbz.fill(np.nan)),
    "is out of order": lambda: with_sweeps(site(C), lambda s: setattr(s, "sweep", replace(s.sweep, malfunction=True))),
}


@pytest.mark.parametrize("reason", UNFIT)
def test_a_radar_that_could_not_have_seen_it_is_no_witness(reason):
    assert not unconfirmed(site(A, SHOWER), site(B), UNFIT[reason]()).any()
    assert unconfirmed(site(A, SHOWER), site(B), UNFIT[reason](), site(D))[CORE].all()


def test_a_shower_that_has_moved_between_the_scans_stays():
    others = [site(radar, SHOWER, late_s=240, wind_m_s=25) for radar in (B, C)]
    assert not unconfirmed(site(A, SHOWER), *others).any()


def test_a_deep_storm_stays_whatever_the_others_say():
    assert not unconfirmed(site(replace(A, elevations_deg=(0.5, 2.0, 10.0)), SHOWER), site(B), site(C)).any()


def test_another_radar_restores_a_core_that_interpolation_would_flatten():
    truth = site(A, SHOWER).volume.sweeps[0].dbz[CORE]
    lent, guessed = (checked(holed(site(A, SHOWER)), *others).dbz[CORE] for others in ([site(B, SHOWER)], []))
    assert np.abs(lent - truth).mean() < 1 < 3 < np.abs(guessed - truth).mean()


def test_a_late_or_doubting_or_empty_radar_lends_nothing():
    rain = Cell(0, 0, 5000, 30)
    guessed = checked(holed(site(A, rain))).dbz
    doubting = with_sweeps(site(B, rain), lambda s: judge(s, np.full(s.dbz.shape, 60, np.uint8)))
    for other in (site(B, rain, late_s=200), doubting, site(B)):
        np.testing.assert_array_equal(checked(holed(site(A, rain)), other).dbz, guessed)


def test_a_hole_amid_dry_gates_does_not_take_another_radars_clutter():
    assert checked(holed(site(A), np.s_[180, 58]), site(B, SHOWER)).dbz[180, 58] == -np.inf


def test_the_order_of_sites_and_threads_does_not_matter():
    def network():
        ghost, rain = Cell(-6000, 6000, 800, 35), Cell(0, 0, 2000, 35)
        return [holed(site(A, rain, ghost)), holed(site(B, rain), np.s_[55:70, 50:60]), site(C, rain), site(D, rain)]

    forwards, backwards = network(), network()
    checked(*forwards)
    checked(*backwards[::-1], order=lambda items: list(items)[::-1])
    assert forwards[0].volume.figures["unconfirmed_ratio"] > 0
    for one, other in zip(forwards, backwards, strict=True):
        np.testing.assert_array_equal(one.volume.sweeps[0].dbz, other.volume.sweeps[0].dbz)


def test_the_steps_can_be_left_out_and_images_are_passed_over():
    work, images = holed(site(A, SHOWER, steps=())), replace(site(D), volume=None)
    assert np.isnan(checked(work, site(B), site(C), images).dbz[CORE]).all()
    assert not work.volume.done
    checked(images)


def test_the_belgian_rain_stays(real_data):
    with open_archive([real_data / "belgium-20190606"], load(None)) as archive:
        volumes = {work.settings.id: work.observation for work in next(Replay(archive).works("noise"))[1]}
    works = [SiteWork(SiteSettings(id=name), volume, VolumeWork.start(volume)) for name, volume in volumes.items()]
    checked(*works)
    assert max(work.volume.figures["unconfirmed_ratio"] for work in works) < 1e-4


def test_a_failure_at_one_site_is_recorded_and_spares_the_others():
    broken, sound = (holed(site(radar, SHOWER)) for radar in (A, replace(B, site=replace(B.site, latitude=10))))
    broken.volume.sweeps[0].blockage = np.zeros((2, 2), np.float32)
    checked(broken, sound)
    assert (list(broken.volume.failed), broken.volume.done, sound.volume.done) == (["fill"], [], ["fill"])
