from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from radard.model import Site
from radard.simulator.radar import FLAWLESS, Radar
from radard.simulator.weather import Weather

NOW = datetime(2026, 1, 1, tzinfo=UTC)
SITE = Site("a", 43, 11, 50)


def scan(time=NOW, **faults):
    radar = Radar(SITE, (0.5,), faults=replace(FLAWLESS, **faults))
    return radar.scan(Weather(43, 11, NOW, ()), time)


def echo(time=NOW, **faults):
    return scan(time, **faults).sweeps[0].reflectivity.values() > 0


def test_only_the_ground_is_there_by_default():
    assert list(Radar(SITE).false_echo(NOW, 0.5)) == ["ground"]


@pytest.mark.parametrize("kind", ["rings", "targets", "ghosts"])
def test_passing_echo_is_new_in_each_scan(kind):
    now, later = echo(**{kind: 1}), echo(NOW + timedelta(seconds=30), **{kind: 1})
    assert now.any()
    assert not (now & later).any()
    np.testing.assert_array_equal(now, echo(**{kind: 1}))


def test_a_spoke_keeps_its_direction():
    now, later = (np.flatnonzero(echo(NOW + timedelta(hours=hours), spokes=1)[:, -1]) for hours in (0, 1))
    assert 1 <= len(now) <= 3
    np.testing.assert_array_equal(now, later)


def test_the_sea_may_span_north():
    assert np.flatnonzero(echo(sea_sector_deg=(358, 2)).any(axis=1)).tolist() == [0, 1, 358, 359]


def test_noise_grows_with_the_square_of_range():
    volume = scan(noise_dbz_at_1_km=-10)
    sweep = volume.sweeps[0]
    assert volume.has_noise
    np.testing.assert_allclose(sweep.reflectivity.values()[0], -10 + 20 * np.log10(sweep.ranges_m / 1000), atol=0.26)
