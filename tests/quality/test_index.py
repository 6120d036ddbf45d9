from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from radard.geometry.beam import beam_height_m
from radard.geometry.melting_layer import MeltingLayer
from radard.model import Moment, Site, Sweep, Volume
from radard.quality import index
from radard.quality.chain import corrected_volume
from radard.quality.settings import QualitySettings
from radard.quality.work import DOUBTFUL, REMOVED, WEATHER, VolumeWork

TIME = datetime(2024, 7, 1, tzinfo=UTC)
GOOD = Site("a", 45, 9, 1000, {}, 5.3, 1.0, 15, -110, True, date(2024, 1, 3))
SWEEP = Sweep(2.0, TIME, TIME, 3, 100, 1000, {"DBZH": Moment.of(np.zeros((3, 100)))})
POOR = {
    "wavelength_cm": 3.2,
    "beam_width_deg": 1.1,
    "mds_dbm": -109,
    "antenna_speed_deg_s": 16,
    "radome_corrected": False,
    "calibrated_on": date(2024, 1, 2),
    "altitude_m": 1001,
}


def volume_of(**changes):
    return Volume(replace(GOOD, **changes), TIME, (SWEEP,))


def test_each_poor_parameter_costs_a_tenth():
    assert index.system_index(volume_of()) == 1
    assert [index.system_index(volume_of(**{name: value})) for name, value in POOR.items()] == [0.9] * 7
    assert index.system_index(volume_of(**POOR)) == pytest.approx(0.9**7)


@pytest.mark.parametrize(("unknown", "expected"), [(3, 0.729), (4, np.nan)])
def test_more_than_three_unknown_parameters_leave_no_index(unknown, expected):
    volume = VolumeWork.start(volume_of(**dict.fromkeys(list(POOR)[:unknown])))
    layers = {each.task: each.moment.values() for each in corrected_volume(volume, QualitySettings()).sweeps[0].quality}
    np.testing.assert_allclose(layers["radard.sys"], expected, rtol=1e-6)
    assert np.isnan(layers["radard.tqi"]).all() == (unknown > 3)


def test_range_attenuation_and_blockage():
    np.testing.assert_allclose(index.range_index(np.array([0, 36, 75, 99, 120.0]), 100, 0.5), [1, 0.8, 0.5, 0.5, 0.5])
    np.testing.assert_allclose(
        index.attenuation_index(np.array([0, 3, 9, 15, 19.0]), 3, 15, 20), [1, 1, 0.75, 0.5, 0.5]
    )
    assert index.attenuation_index(np.array([10.0]), 3, 15, 10) == 0.5
    shares = np.array([0, 0.1, 0.2, 0.7, 0.75, 1], np.float32)
    np.testing.assert_allclose(index.blockage_index(shares, is_corrected=True), [1, 1, 0.9, 0.9, 0.25, 0], 1e-6)
    np.testing.assert_allclose(index.blockage_index(shares, is_corrected=False), [1, 1, 0.8, 0.3, 0.25, 0], 1e-6)


@pytest.mark.parametrize(("above_axis_m", "expected"), [(900, 1), (500, 0.5), (150, 0), (-200, 0.25), (-900, 0.5)])
def test_a_narrow_beam_through_the_melting_layer(above_axis_m, expected):
    level_m = beam_height_m(10_500, 2) + above_axis_m
    assert index.profile_index(SWEEP, 1, 0, MeltingLayer.around(level_m), 0)[10] == pytest.approx(expected, abs=1e-3)
    assert index.profile_index(SWEEP, 1, 0, MeltingLayer.around(level_m), 0.3)[10] == pytest.approx(
        max(expected, 0.3), abs=1e-3
    )


def test_a_beam_deeper_than_the_layer():
    outside = 1 - 700 / (99_500 * np.radians(1))
    found = index.profile_index(SWEEP, 1, 0, MeltingLayer.around(beam_height_m(99_500, 2) + 150), 0)[99]
    assert found == pytest.approx(0.75 * outside, abs=2e-3)


def test_the_total_is_the_product_of_all_six():
    volume = VolumeWork.start(volume_of(mds_dbm=None))
    volume.melting_layer, volume.done, work = MeltingLayer.around(800), ["blockage"], volume.sweeps[0]
    work.verdicts = np.repeat(np.array([[WEATHER], [DOUBTFUL], [REMOVED]], np.uint8), 100, axis=1)
    work.pia, work.blockage = np.full((3, 100), 30, np.uint8), np.full((3, 100), 0.4, np.float32)
    factors = index.indices(work, volume, index.IndexSettings(), 10)
    assert set(factors) == {"sys", "nme", "pbb", "ran", "att", "vpr"}
    expected = 0.9 * np.array([1, 0.5, 0]) * 0.9 * np.sqrt(1 - 0.505) * 0.75 * 0.5
    np.testing.assert_allclose(index.total_index(factors, (3, 100))[:, 50], expected, rtol=1e-5)
