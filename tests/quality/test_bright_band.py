from datetime import timedelta

import numpy as np
import pytest

from radard.geometry.beam import beam_height_m
from radard.geometry.melting_layer import MeltingLayer
from radard.model.memory import ShortMemory
from radard.quality.bright_band import look_for_layer, share_layers
from tests.melting import ELEVATIONS_DEG, RANGES_M, bright_band, in_beam, sweeps_of, work_of
from tests.scans import NOON


def dry(heights_m):
    return np.full(heights_m.shape, -30.0)


def layer_of(work, time=NOON):
    share_layers([(work, look_for_layer(work, time))])
    return work.melting_layer


@pytest.mark.parametrize("peak_m", [900, 2000, 4000])
def test_the_freezing_level_lies_above_the_bright_band(peak_m):
    layer = layer_of(work_of(sweeps_of(bright_band(peak_m))))
    assert layer.source == "bright band"
    assert layer.freezing_level_m == pytest.approx(peak_m + 300, abs=200)
    assert layer.bottom_m < peak_m < layer.top_m


@pytest.mark.parametrize(
    "profile",
    [
        dry,
        bright_band(band_db=0),
        bright_band(rain_dbz=5),
        lambda heights_m: 45 - heights_m / 50,
        lambda heights_m: np.where(np.abs(heights_m - 3000) < 400, 30.0, -30),
        lambda heights_m: np.maximum(bright_band(rain_dbz=45)(heights_m), 42),
    ],
    ids=["dry", "no band", "faint layer", "clutter", "overhang", "deep convection"],
)
def test_other_echo_leaves_the_sounding_in_force(profile):
    work = work_of(sweeps_of(profile))
    work.melting_layer = sounding = MeltingLayer.around(3500, "sounding")
    assert layer_of(work) == sounding


def test_showers_that_peak_at_any_height_are_no_layer():
    showers = [sweeps_of(bright_band(peak_m)) for peak_m in (1000, 1800, 2600, 3400)]
    sweeps = {angle: np.concatenate([each[angle][:18] for each in showers]) for angle in ELEVATIONS_DEG}
    assert layer_of(work_of(sweeps)) is None


@pytest.mark.parametrize(("rays", "level_m"), [(72, 2400), (8, None)])
def test_one_sweep_of_rhohv_shows_a_ring_but_not_a_hail_core(rays, level_m):
    work = work_of({4.0: in_beam(bright_band(2100, band_db=0), 4.0)})
    work.sweeps[0].moments["RHOHV"] = rhohv = np.full((72, 160), 0.99, np.float32)
    rhohv[:rays] -= 0.09 * np.exp(-(((100 + beam_height_m(RANGES_M, 4.0) - 2000) / 200) ** 2))
    layer = layer_of(work)
    assert (layer and layer.freezing_level_m) == (level_m and pytest.approx(level_m, abs=80))


def test_a_layer_outlasts_the_rain_by_some_hours():
    memory = ShortMemory(NOON)
    found = layer_of(work_of(sweeps_of(bright_band()), memory))
    soon, late = (
        layer_of(work_of(sweeps_of(dry), memory.at(time)), time)
        for time in (NOON + timedelta(hours=2), NOON + timedelta(hours=3))
    )
    assert (soon.freezing_level_m, soon.source, late) == (found.freezing_level_m, "earlier scans", None)


def test_one_odd_scan_does_not_move_the_layer_but_a_front_does():
    memory, peaks_m = ShortMemory(NOON), []
    for number, peak_m in enumerate(4 * [2500] + 4 * [1200]):
        time = NOON + number * timedelta(minutes=5)
        peaks_m.append(layer_of(work_of(sweeps_of(bright_band(peak_m)), memory.at(time)), time).peak_m)
    assert peaks_m[4] == peaks_m[3] == pytest.approx(2500, abs=200)
    assert peaks_m[7] == pytest.approx(1200, abs=100)


def test_a_dry_site_takes_the_layer_of_a_near_neighbour_only():
    wet = work_of(sweeps_of(bright_band()))
    near, far = (work_of(sweeps_of(dry), latitude=latitude) for latitude in (44, 47))
    share_layers([(work, look_for_layer(work, NOON)) for work in (wet, near, far)])
    assert (near.melting_layer.peak_m, near.melting_layer.source) == (wet.melting_layer.peak_m, "neighbours")
    assert far.melting_layer is None
