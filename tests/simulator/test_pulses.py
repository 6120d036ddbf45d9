import numpy as np
import pytest

from radard.simulator.pulses import Receiver, simulate_counts

RECEIVER = Receiver(-20, slope_counts_per_db=2, noise_db=15, gas_loss_db_per_km=0)
RANGES_M = np.array([1000.0, 10_000.0])
DRY = np.full((4, 2), -np.inf, np.float32)


def power_db(dbz, **extras):
    return simulate_counts(dbz, RANGES_M, RECEIVER, 20_000, np.random.default_rng(0), **extras) / 2


def test_rain_falls_off_with_range_and_noise_does_not():
    dbz = DRY.copy()
    dbz[0], dbz[1] = 40, np.nan
    quarters = power_db(dbz).reshape(4, -1, 2)
    means_db = 10 * np.log10((10 ** (quarters / 10)).mean(axis=1))
    assert means_db == pytest.approx(np.array([[60, 40], *[[15, 15]] * 3]), abs=0.2)
    assert quarters[0].std(axis=0) == pytest.approx([5.57, 5.57], abs=0.2)


def test_clutter_is_steady():
    assert np.abs(power_db(DRY, clutter_dbz=np.full_like(DRY, 60)) - [80, 60]).max() <= 0.5


def test_interference_strikes_single_pulses():
    struck = (power_db(DRY, interference_share=0.05) > 30).all(axis=1)
    assert struck.mean() == pytest.approx(0.05, abs=0.005)
    assert not (struck[1:] & struck[:-1]).any()


@pytest.mark.parametrize(("width_m_s", "lag"), [(0.5, 1), (0.5, 4), (1, 2), (4, 1)])
def test_rain_fades_as_slowly_as_its_spectrum_is_narrow(width_m_s, lag):
    power = 10 ** (power_db(np.full_like(DRY, 50), spectrum_width_m_s=width_m_s)[:, 0] / 10)
    expected = np.exp(-16 * (np.pi * width_m_s * lag / 800 / 0.032) ** 2)
    assert np.corrcoef(power[lag:], power[:-lag])[0, 1] == pytest.approx(expected, abs=0.04)
