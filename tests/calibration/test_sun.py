import math
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from radard.calibration.sun import find_hits, fit_sun, refracted_deg, sun_at
from radard.model import Moment, Site
from tests.drifting import sunny
from tests.scans import MINUTE, NOON

DAWN = NOON - 490 * MINUTE


def hits_in(volume):
    return find_hits(volume, lambda sweep: sweep.reflectivity.values())


def morning(step=2, **sun):
    volumes = (sunny(DAWN + minute * MINUTE, (1.0, 2.0, 3.0, 4.0), **sun) for minute in range(0, 30, step))
    return [hit for volume in volumes for hit in hits_in(volume)]


def with_rays(volume, rays, dbz):
    sweeps = [replace(sweep, moments={"DBZH": Moment.of(sweep.reflectivity.values())}) for sweep in volume.sweeps]
    for sweep in sweeps:
        sweep.reflectivity.codes[rays] = dbz(sweep.ranges_m / 1000)
    return replace(volume, sweeps=tuple(sweeps))


@pytest.mark.parametrize(
    ("latitude", "longitude", "time", "by_pyephem"),
    [
        (-58.5017, 125.0761, "2004-04-17T12:41:12Z", (233.983, -31.643, 1.004)),
        (-4.4408, -43.3385, "2014-04-15T10:55:18Z", (76.189, 29.011, 1.003)),
        (-64.9825, -169.7949, "2026-07-11T18:00:38Z", (72.450, -16.187, 1.017)),
    ],
)
def test_the_sun_is_where_an_ephemeris_puts_it(latitude, longitude, time, by_pyephem):
    sun = sun_at(Site(latitude=latitude, longitude=longitude), datetime.fromisoformat(time))
    assert sun == pytest.approx(by_pyephem, abs=0.015)


@pytest.mark.parametrize("leaving_deg", [0, 0.5, 3, 20])
def test_refraction_undoes_the_bending_of_a_ray_that_leaves_the_antenna(leaving_deg):
    sine, cosine = math.sin(math.radians(leaving_deg)), math.cos(math.radians(leaving_deg))
    bending_deg = math.degrees(cosine * (math.sqrt(sine**2 + 8 * 313e-6) - sine) / 4)
    assert refracted_deg(leaving_deg - bending_deg) == pytest.approx(leaving_deg, abs=0.002)


@pytest.mark.parametrize("reach_m", [20_000, 200_000])
@pytest.mark.parametrize(("step", "has_fitted_widths"), [(1, True), (8, False)])
def test_power_and_pointing_come_back(reach_m, step, has_fitted_widths):
    fit = fit_sun(morning(step, error_deg=(0.3, -0.2), reach_m=reach_m))
    assert fit.has_fitted_widths == has_fitted_widths
    assert fit.power_db.value == pytest.approx(-35, abs=0.3)
    assert (fit.azimuth_error_deg.value, fit.elevation_error_deg.value) == pytest.approx((0.3, -0.2), abs=0.03)
    assert 0 < fit.power_db.uncertainty < 0.3
    assert fit.zdr_db.value == pytest.approx(0.4)


def test_false_hits_do_not_move_the_fit():
    hits = morning(4)
    false = [hits[0]._replace(azimuth_deg=hits[0].azimuth_deg + 4), hits[1]._replace(power_db=hits[1].power_db + 6)]
    assert fit_sun(hits + false) == fit_sun(hits)


def test_too_few_hits_or_hits_in_a_row_give_no_fit():
    hits = morning()
    assert fit_sun(hits[:4]) is None
    assert fit_sun([hit._replace(sun_elevation_deg=hit.elevation_deg) for hit in hits]) is None


def test_rain_noise_and_transmitters_towards_the_sun_are_no_hits():
    def steady(range_km):
        return -30 + 20 * np.log10(range_km) + 0.016 * range_km

    low, tall = (sunny(DAWN, angles, power_db=-99) for angles in ((1.0,), (1.0, 5.5)))
    ray = int(sun_at(low.site, DAWN).azimuth_deg)
    assert len(hits_in(with_rays(low, ray, steady))) == 1
    assert not hits_in(with_rays(low, slice(ray - 3, ray + 12), lambda _: 20))
    assert not hits_in(with_rays(low, slice(None), steady))
    assert not hits_in(with_rays(low, ray + 8, steady))
    assert not hits_in(with_rays(tall, ray, steady))
