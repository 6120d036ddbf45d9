import numpy as np
import pytest

from radard.simulator.polarimetry import PolarimetricRadar
from tests.quality.polarimetry.scenes import TIME, radar, weather

RAIN = weather((0, 20e3, 15e3, 42))


def test_the_phase_is_the_truth_in_the_radars_convention():
    scanner = PolarimetricRadar(radar("C", clutter_range_m=0), 1.0, 10, -1, (0, 180))
    moments = {name: each.values() for name, each in scanner.scan(RAIN, TIME).sweeps[0].moments.items()}
    truth, strong = scanner.truth(RAIN, TIME, 0.5), moments["DBZH"] > 25
    assert 0 <= moments["PHIDP"][strong].min() < 1 < 179 < moments["PHIDP"][strong].max() <= 180
    assert np.abs((moments["PHIDP"] - 10 + truth.phidp_deg + 90)[strong] % 180 - 90).mean() < 2
    assert (moments["ZDR"] - truth.zdr_db)[:, :20].mean() == pytest.approx(1, abs=0.05)
    np.testing.assert_array_equal(np.isneginf(moments["RHOHV"]), np.isneginf(moments["DBZH"]))


def test_the_same_time_gives_the_same_scan():
    first, second = (PolarimetricRadar(radar("X", gates=40)).scan(RAIN, TIME).sweeps[0] for _ in range(2))
    np.testing.assert_array_equal(first.moments["ZDR"].codes, second.moments["ZDR"].codes)
