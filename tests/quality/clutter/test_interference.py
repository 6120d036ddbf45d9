import numpy as np
import pytest


def with_spoke(rain, rays, gate_length_m):
    """Add a steady power that reads 25 dBZ at the end of the ray."""
    ranges = (np.arange(rain.shape[1]) + 0.5) * gate_length_m
    spoke = np.full(rain.shape, -np.inf)
    spoke[rays] = 25 + 20 * np.log10(ranges / ranges[-1]) + np.random.default_rng(0).normal(0, 1, spoke[rays].shape)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(10 ** (rain / 10) + 10 ** (spoke / 10))


@pytest.mark.parametrize(("gates", "gate_length_m"), [(333, 60), (800, 250), (120, 2000)])
@pytest.mark.parametrize("rays", [[126], [358, 359, 0, 1], list(range(40, 46))])
def test_a_spoke_goes_and_the_rain_under_it_stays(volume_of, clean, rays, gates, gate_length_m):
    rain = np.full((360, gates), -np.inf)
    rain[:, gates // 4 : gates // 2] = 30
    work = clean(volume_of({0.5: with_spoke(rain, rays, gate_length_m)}, gate_length_m), ["spoke"])
    assert np.isfinite(work.dbz[np.isfinite(rain)]).all()
    assert np.isfinite(work.dbz[rays][np.isinf(rain[rays])]).mean() < 0.01


def test_a_spoke_whose_core_jumps_in_power_and_a_burst_that_ends_early_go(volume_of, clean):
    dbz = with_spoke(np.full((360, 200), -np.inf), [88, 89, 90, 91, 92, 200, 201], 500)
    dbz[89:92, 110:] += 7
    dbz[200:202, 120:] = -np.inf
    assert np.isfinite(clean(volume_of({0.5: dbz}), ["spoke"]).dbz).sum() < 10


def test_a_cell_that_is_stronger_than_the_spoke_stays(volume_of, clean):
    rain = np.full((360, 200), -np.inf)
    rain[89:93, 120:130] = 45
    work = clean(volume_of({0.5: with_spoke(rain, [90, 91], 500)}), ["spoke"])
    assert np.array_equal(np.isfinite(work.dbz), np.isfinite(rain))


@pytest.mark.parametrize("band", [np.s_[90:94, :], np.s_[90:94, 60:130], np.s_[90:110, 120:]])
def test_a_band_of_rain_along_the_rays_is_no_spoke(volume_of, clean, band):
    dbz = np.full((360, 200), -np.inf)
    dbz[band] = 30
    assert not np.isnan(clean(volume_of({0.5: dbz}), ["spoke", "spike", "ring"]).dbz).any()


@pytest.mark.parametrize(("step", "line"), [("spike", np.s_[0, 10:50]), ("ring", np.s_[np.arange(-20, 20), 30])])
@pytest.mark.parametrize("background", [-np.inf, 20])
def test_a_thin_line_goes_and_nothing_else(volume_of, clean, step, line, background):
    dbz = np.full((90, 60), background, np.float32)
    dbz[line] = 35
    is_gone = np.isnan(clean(volume_of({0.5: dbz}), [step]).dbz)
    assert is_gone[line][2:-2].all()
    assert not is_gone[dbz != 35].any()


def test_the_melting_layer_in_a_steep_sweep_is_no_ring(volume_of, clean):
    dbz = np.full((90, 20), 25.0)
    dbz[:, 6] = 35
    assert not np.isnan(clean(volume_of({25.0: dbz}, 1000), ["ring"]).dbz).any()
