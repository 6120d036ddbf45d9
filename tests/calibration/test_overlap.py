from dataclasses import replace

import numpy as np
import pytest

from radard.calibration.overlap import Comparison, Radar, coincident_cells, compare, network_offsets, pool
from radard.statistics.estimate import Estimate, pooled
from radard.statistics.jackknife import mean_over_blocks
from tests.drifting import DRY, RAIN_BETWEEN, radar, with_gain
from tests.scans import MINUTE, NOON


def seen(name, weather=RAIN_BETWEEN, gain_db=0, time=NOON, loss_db=0, **site):
    simulated = radar(name, clutter_range_m=0, attenuation=False)
    volume = with_gain(replace(simulated, site=replace(simulated.site, **site)).scan(weather, time), gain_db)
    values = [sweep.reflectivity.values() for sweep in volume.sweeps]
    return Radar(volume.site, volume.sweeps, lambda n, flat: (values[n].take(flat), np.full(flat.size, loss_db, "f4")))


def test_both_radars_see_the_same_air_and_a_gain_is_the_bias():
    cells = coincident_cells(seen("west", gain_db=3), seen("north"))
    rainy = np.minimum(cells.first_dbz, cells.second_dbz) > 10
    assert np.std(cells.first_dbz[rainy] - cells.second_dbz[rainy]) < 1.3
    found = compare(cells)
    assert found.bias_db.value == pytest.approx(3, abs=0.1)
    assert 0.8 < found.agreement.value < found.heavy_agreement.value == 1


def test_beams_at_other_heights_or_times_share_no_cells():
    assert compare(coincident_cells(seen("west"), seen("east", altitude_m=3000))).cells == 0
    assert compare(coincident_cells(seen("west"), seen("east", time=NOON + 4 * MINUTE))).cells == 0


def test_radars_on_one_tower_can_be_compared():
    assert compare(coincident_cells(seen("west", gain_db=1), seen("west"))).bias_db.value == pytest.approx(1)


def test_rain_in_one_radar_alone_gives_no_agreement_and_no_bias():
    found = compare(coincident_cells(seen("west"), seen("east", DRY)))
    assert (found.bias_db, found.agreement.value) == (None, 0)


def test_unequal_attenuation_makes_the_bias_uncertain_however_long_it_is_watched():
    found = compare(coincident_cells(seen("west", loss_db=2), seen("east")))
    assert pool([(NOON + 60 * hour * MINUTE, found) for hour in range(9)]).bias_db.uncertainty == pytest.approx(2)
    clear = Comparison(0, found.bias_db._replace(value=5), 0.0, None, None)
    assert pool([(NOON, found), (NOON, clear)]).bias_db.value == pytest.approx(5, abs=0.2)


def offsets(*arguments, **biases_db):
    found = network_offsets({tuple(pair): Estimate(bias, 0.2, 10) for pair, bias in biases_db.items()}, *arguments)
    return {name: round(each.value, 6) for name, each in found.items()}


def test_one_radar_that_is_off_stands_out_and_each_group_has_its_own_zero():
    assert offsets(ab=3, ac=3, bc=0, xy=1) == {"a": 3, "b": 0, "c": 0, "x": 0.5, "y": -0.5}


def test_trusted_radars_and_known_offsets_set_the_zero():
    assert offsets(["a"], ab=3, bc=1, xy=1) == {"a": 0, "b": -3, "c": -4}
    assert offsets(["a"], {"a": 2}, ab=3) == {"a": 2, "b": -1}


def test_a_loop_that_does_not_close_is_less_certain():
    def uncertainty(bias_db):
        biases = {("a", "b"): 1, ("b", "c"): 1, ("a", "c"): bias_db}
        return network_offsets({pair: Estimate(bias, 0.2, 9) for pair, bias in biases.items()}, "a")["b"].uncertainty

    assert uncertainty(2) == pytest.approx(0.2 * np.sqrt(2 / 3))
    assert uncertainty(5) > 1


def test_repeats_within_a_block_or_an_hour_add_no_certainty():
    values = np.random.default_rng(0).normal(size=20)
    found = mean_over_blocks(values.repeat(50), np.arange(20).repeat(50))
    assert found == pytest.approx((values.mean(), values.std(ddof=1) / np.sqrt(20), 1000))
    for minutes, uncertainty in ((10, 1), (60, 0.5)):
        assert pooled([(NOON + n * minutes * MINUTE, Estimate(2, 1, 5)) for n in range(4)]) == (2, uncertainty, 20)
