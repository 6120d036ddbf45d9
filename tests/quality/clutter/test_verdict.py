from datetime import UTC, datetime

import numpy as np
import pytest

from radard.geometry.terrain import Terrain
from radard.model import Site
from radard.quality.clutter import weight
from radard.quality.steps import FLAG_BITS, PRESETS
from radard.quality.work import DOUBTFUL, REMOVED, WEATHER
from radard.simulator.radar import Faults, Radar
from radard.simulator.weather import Weather

SHAPE = (4, 100)


@pytest.fixture
def plain_weight(monkeypatch):
    """Make the weight 1, or 0.6 in filtered data, so that the sums can be followed."""
    level = dict.fromkeys(weight.FACTORS, weight.Factor((0,), (1,)))
    monkeypatch.setattr(weight, "MOST_WEIGHT", 1.0)
    monkeypatch.setattr(weight, "FACTORS", level | {"unfiltered": weight.Factor((0, 1), (0.6, 1))})


def held(**evidence):
    return {name: np.full(SHAPE, amount, np.uint8) for name, amount in evidence.items()}


@pytest.mark.parametrize(
    ("evidence", "tables", "verdict"),
    [
        ({"spin": 49}, {}, WEATHER),
        ({"spin": 50}, {}, DOUBTFUL),
        ({"spin": 40, "texture": 30, "gradient": 30}, {}, REMOVED),
        ({"texture": 60, "tdbz": 60}, {}, DOUBTFUL),
        ({"spin": 200, "static": 100}, {}, REMOVED),
        ({"spin": 60, "bayes": 50}, {}, REMOVED),
        ({"spin": 60, "bayes": 50}, {"rule": "any"}, DOUBTFUL),
        ({"spin": 120}, {"prefiltered": True}, DOUBTFUL),
        ({"temporal": 100}, {"prefiltered": True}, REMOVED),
    ],
)
@pytest.mark.usefixtures("plain_weight")
def test_evidence_makes_the_verdict(volume_of, clean, evidence, tables, verdict):
    work = clean(volume_of({0.5: np.full(SHAPE, 30)}), [], evidence=held(**evidence), verdict=tables)
    assert set(work.verdicts.flat) == {verdict}
    assert set(np.isnan(work.dbz).flat) == {verdict == REMOVED}
    assert not work.evidence


@pytest.mark.usefixtures("plain_weight")
def test_the_flags_name_the_filters_that_had_a_real_part(volume_of, clean):
    work = clean(volume_of({0.5: np.full(SHAPE, 30)}), [], evidence=held(spin=45, texture=45, gradient=10))
    assert set(work.flags.flat) == {1 << FLAG_BITS["spin"] | 1 << FLAG_BITS["texture"]}


@pytest.mark.parametrize(("peak_dbz", "verdict"), [(30, DOUBTFUL), (50, REMOVED)])
@pytest.mark.usefixtures("plain_weight")
def test_peaks_near_the_radar_show_that_dbzh_is_unfiltered(volume_of, clean, peak_dbz, verdict):
    dbz = np.full(SHAPE, 30)
    dbz[:, 5:20:3] = peak_dbz
    assert set(clean(volume_of({0.5: dbz}, quantity="DBZH"), [], evidence=held(spin=120)).verdicts.flat) == {verdict}


@pytest.mark.parametrize(
    ("name", "above", "verdict"), [("texture", 50, DOUBTFUL), ("texture", 30, REMOVED), ("static", 50, REMOVED)]
)
@pytest.mark.usefixtures("plain_weight")
def test_a_tall_core_is_not_removed_for_being_sharp(volume_of, clean, name, above, verdict):
    volume = volume_of({0.5: np.full(SHAPE, 55), 4.0: np.full(SHAPE, above)})
    assert set(clean(volume, [], evidence=held(**{name: 200})).verdicts[:, 40:].flat) == {verdict}


@pytest.mark.parametrize("tables", [{}, *PRESETS.values()])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (360, 2), (8, 50)])
@pytest.mark.parametrize("dbz", [np.nan, -np.inf])
def test_empty_and_tiny_sweeps_pass(volume_of, clean, tables, shape, dbz):
    volume = volume_of({0.5: np.full(shape, dbz), 90.0: np.full(shape, 40)})
    work = clean(volume, terrain=Terrain(1000, None, np.ones((1, 1), bool)), **tables)
    assert np.array_equal(work.dbz, np.full(shape, dbz), equal_nan=True)


@pytest.mark.parametrize(
    ("gates", "gate_length_m", "least_removed"),
    [(333, 60, 0.85), (400, 250, 0.85), (240, 1000, 0.7), (120, 2000, 0.02)],
)
@pytest.mark.parametrize("elevations_deg", [(0.5,), (0.5, 1.5, 3.0)])
def test_simulated_clutter_goes_and_rain_stays(clean, gates, gate_length_m, least_removed, elevations_deg):
    """In one scan, a lone patch of a few gates of 2 km is as likely a shower, and mostly stays."""
    time, reach_m = datetime(2024, 6, 1, tzinfo=UTC), gates * gate_length_m
    faults = Faults(attenuation=False, clutter_range_m=min(reach_m / 4, 20_000))
    radar = Radar(Site("test", 45, 10, 100), elevations_deg, 360, gates, gate_length_m, faults)
    weather = Weather.random(45, 10, time, seed=1, span_m=2 * reach_m)
    is_gone = clean(radar.scan(weather, time)).verdicts == REMOVED
    rain, clutter = radar.truth(weather, time, 0.5), radar.clutter(0.5)
    assert is_gone[(clutter >= 15) & (clutter > rain + 10)].mean() > least_removed
    assert is_gone[(rain >= 15) & (clutter < 0)].mean() < 0.02
    assert is_gone[(rain >= 45) & (clutter < 0)].mean() < 0.01
