import numpy as np
import pytest
from scipy import ndimage

from radard.products.convection import ConvectionSettings, classify

KM = (1000.0, 1000.0)
FROM_CENTRE_KM = np.hypot(*np.mgrid[-30:31, -30:31])


def classes(dbz, cell_m=KM, **settings):
    return classify(np.asarray(dbz, np.float32), cell_m, ConvectionSettings(**settings))


def by_the_paper(dbz, cell_m):
    y, x = np.indices(dbz.shape) * np.reshape(cell_m, (2, 1, 1))
    has_echo = dbz >= 5
    result, centres = np.where(np.isnan(dbz), np.nan, has_echo), np.zeros(dbz.shape, bool)
    for cell in zip(*np.nonzero(has_echo), strict=True):
        away, value = np.hypot(y - y[cell], x - x[cell]), float(dbz[cell])
        background = 10 * np.log10(np.mean(10 ** (dbz[has_echo & (away <= 11_000)].astype(float) / 10)))
        needed = min(40, background + max(15 - background**2 / 180, 0))
        around = np.maximum(dbz[(away > 0) & (away <= (2000 if value >= 40 else 5000)) & ~np.isnan(dbz)], 0)
        if value >= needed and (around.mean() if value > around.mean() + 2 * around.std() else value) >= needed:
            centres[cell] = True
            result[has_echo & (away <= 1000 * np.clip(background // 5 - 3, 1, 5))] = 2
    return np.where(centres, 3, result)


@pytest.mark.parametrize("cell_m", [KM, (700.0, 1100.0), (2000.0, 2000.0)])
def test_the_shortcuts_change_no_cell(cell_m):
    random = np.random.default_rng(3)
    smooth = ndimage.gaussian_filter(random.normal(size=(50, 60)), 2)
    dbz = (14 + 13 * smooth / smooth.std() + random.normal(0, 3, smooth.shape)).astype(np.float32)
    dbz[dbz < 0], dbz[:9, :12] = -np.inf, np.nan
    expected = by_the_paper(dbz, cell_m)
    assert set(expected[10:].flat) == {0, 1, 2, 3}
    np.testing.assert_array_equal(classes(dbz, cell_m), expected)


@pytest.mark.parametrize(("dbz", "expected"), [(-np.inf, 0), (4, 0), (39.5, 1), (40, 3), (np.nan, np.nan)])
def test_an_even_field(dbz, expected):
    np.testing.assert_array_equal(classes(np.full((20, 30), dbz)), np.full((20, 30), expected))


def test_a_peak_is_convective_and_has_a_mixed_zone():
    core = FROM_CENTRE_KM <= 3
    mixed = ndimage.distance_transform_edt(~core) <= 2
    np.testing.assert_array_equal(classes(np.where(core, 39.5, 15)), 1 + mixed + core)


def test_steiners_own_curve_finds_a_lower_peak():
    dbz = np.where(FROM_CENTRE_KM <= 3, 31, 20)
    assert (classes(dbz)[30, 30], classes(dbz, peak_db=10)[30, 30]) == (1, 3)


@pytest.mark.parametrize(("spike", "around"), [(55, 20), (38, 20), (55, -np.inf)])
def test_a_spike_is_no_storm(spike, around):
    dbz = np.where(FROM_CENTRE_KM == 0, spike, around)
    assert (classes(dbz).max(), classes(dbz, check_spikes=False).max()) == (1, 3)


def test_a_spike_within_a_storm_stays_convective():
    assert classes(np.where(FROM_CENTRE_KM == 0, 65, 45)).min() == 3
