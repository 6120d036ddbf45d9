import numpy as np
import pytest

from radard.geometry.overlap import overlapping, places_at, seen_from
from radard.geometry.projection import bearing, travel
from radard.model import Site


def at(latitude, longitude):
    return Site(latitude=latitude, longitude=longitude)


@pytest.mark.parametrize("sites", [(at(51, 3), at(50, 6)), (at(70, 179), at(72, -175)), (at(-33, 18), at(-33, 18))])
def test_places_agree_with_true_geodesics(sites):
    site, other = sites
    azimuths_deg, distances_m = np.random.default_rng(0).uniform(0, [[360], [300_000]], (2, 500))
    expected = places_at(*bearing(other, *travel(site, azimuths_deg, distances_m)))
    assert np.abs(seen_from(other, places_at(azimuths_deg, distances_m), site, 300_000) - expected).max() < 20


def test_only_radars_whose_coverage_meets_are_neighbours():
    sites = [at(0, 179.5), at(0, -179.5), at(0, -178.5), at(40, 0)]
    assert overlapping(sites, [60_000] * 4) == ((1,), (0, 2), (1,), ())
    assert overlapping([], []) == ()
