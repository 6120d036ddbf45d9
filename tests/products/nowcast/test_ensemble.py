import numpy as np
import pytest
from pydantic import ValidationError

from radard.model.memory import ShortMemory
from radard.products.nowcast.chance_skill import ChanceCounts, ChanceSkill
from radard.products.nowcast.ensemble import RainChanceSettings, make_rain_chance, rain_ensemble
from radard.products.nowcast.rain_forecast import make_rain_forecast
from radard.products.product import NotMadeError
from radard.products.rain_rate import reflectivity_of
from radard.products.table import ProductSettings
from tests.products.nowcast.test_forecast import GRID, SHAPE, drifting, last_scene
from tests.products.scenes import MINUTE, SETTINGS, START, cell, grid_of, scene_of, showers


def storm(minutes=5, slots=3):
    """A cell of 40 mm/h that goes east by a cell a minute, and is in column 70 at the last slot."""
    columns = {n: 70 - minutes * (slots - 1 - n) for n in range(slots)}
    frames = {n: reflectivity_of(cell(SHAPE, 80, column, radius=6), SETTINGS.sri) for n, column in columns.items()}
    return last_scene(frames, minutes * MINUTE)


@pytest.mark.parametrize(("minutes", "slots"), [(0.5, 22), (5, 3), (15, 2)])
def test_a_storm_leaves_its_rain_and_its_chances_along_its_path(minutes, slots):
    scene = storm(minutes, slots)
    rain, chance = make_rain_forecast(scene, SETTINGS), make_rain_chance(scene, SETTINGS)
    assert rain.band_periods[-1] == chance.band_periods[0] == (scene.time, scene.time + 60 * MINUTE)
    hours = np.array(rain.details["leads_minutes"]) / 60
    np.testing.assert_allclose(np.nansum(rain.values, axis=(1, 2)), cell(SHAPE, 80, 70, 6).sum() * hours, rtol=0.1)
    assert np.nanmin(np.diff(rain.values, axis=0)) >= 0
    assert chance.details == {"thresholds_mm": [1, 5, 10, 20], "lead_minutes": 60}
    assert np.nanmax(np.diff(chance.values, axis=0)) <= 0
    assert chance.values[0, 80, 75:120].min() > 85
    assert chance.values[3, 80, 75:120].max() < 15
    assert chance.values[0, 80, 180] == chance.values[0, 20, 100] == 0


def test_what_is_out_of_sight_is_never_called_dry():
    dry = make_rain_chance(storm(), SETTINGS).values[0]
    assert np.isnan(dry[:, :20]).all()
    assert not np.isnan(dry[10:-10, 40:]).any()
    wet = make_rain_chance(last_scene(drifting(range(3), (0, 4), np.maximum(showers(SHAPE), 30))), SETTINGS).values[0]
    assert wet[10:-10, :20].min() > 50


def test_members_have_the_chances_of_the_cells_and_hang_together():
    ensemble = rain_ensemble(last_scene(drifting(range(3))), SETTINGS, 60)
    members, chance = np.array(list(ensemble))[:, :130, 50:], ensemble.chance(1)[:130, 50:]
    assert np.abs((members >= 1).mean(axis=0) - chance).mean() < 0.03
    errors = (members - members.mean(axis=0)) / (members.std(axis=0) + 1e-6)
    assert (errors[..., 2:] * errors[..., :-2]).mean() > 0.7
    assert abs((errors[..., 70:] * errors[..., :-70]).mean()) < 0.15


@pytest.mark.parametrize("minutes", [2.5, 180])
def test_members_repeat_exactly_whatever_else_was_made(minutes):
    first, again = (last_scene(drifting(range(3))) for _ in range(2))
    make_rain_forecast(again, ProductSettings(rain_forecast={"leads_minutes": [7, 90]}))
    np.testing.assert_array_equal(*(list(rain_ensemble(each, SETTINGS, minutes)) for each in (first, again)))


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (301, 403)])
def test_a_dry_sky_stays_dry(shape):
    scene = last_scene(dict.fromkeys(range(2), np.full(shape, -np.inf, "f4")), grid=grid_of(shape, 100))
    assert not make_rain_chance(scene, SETTINGS).values.any()
    assert not make_rain_forecast(scene, SETTINGS).values.any()
    np.testing.assert_array_equal(next(iter(rain_ensemble(scene, SETTINGS, 60))), np.zeros(shape))


def test_it_is_the_rain_at_the_ground_that_is_forecast():
    memory = ShortMemory(START)
    for number, dbz in drifting(range(2)).items():
        scene = scene_of(memory.at(START + 5 * number * MINUTE), 5 * MINUTE, GRID, dbz, np.zeros(SHAPE, "f4"))
        chance = rain_ensemble(scene, SETTINGS, 60).chance(0.1)
    assert np.nanmax(chance) == 0


def test_without_a_past_nothing_is_said():
    scene = last_scene(drifting([0]))
    assert np.isnan(list(rain_ensemble(scene, SETTINGS, 30))).all()
    for make in (make_rain_chance, make_rain_forecast):
        with pytest.raises(NotMadeError, match="earlier map"):
            make(scene, SETTINGS)


def test_thresholds_are_put_in_order_and_checked():
    assert RainChanceSettings(thresholds_mm=[5, 0.5, 5]).thresholds_mm == (0.5, 5)
    for thresholds in ([], [0], [float("nan")]):
        with pytest.raises(ValidationError):
            RainChanceSettings(thresholds_mm=thresholds)


def test_the_scores_of_a_few_chances():
    counts = ChanceCounts()
    counts.add(np.uint8([30, 30, 30, 100, 101]), np.array([True, False, False, True, True]))
    assert counts.scores() == {
        "brier": 0.334,
        "brier_skill": -0.3917,
        "frequency": 0.6,
        "unknown": 0.2,
        "reliability": [{"chance": 0.3, "frequency": 0.3333, "cells": 3}, {"chance": 1, "frequency": 1, "cells": 1}],
    }


def test_chances_are_scored_against_the_hour_that_follows():
    skill, memory = ChanceSkill(SETTINGS), ShortMemory(START)
    for number, dbz in drifting(range(7), (0, 3)).items():
        skill.add(scene_of(memory.at(START + 15 * number * MINUTE), 15 * MINUTE, GRID, dbz))
    first = skill.scores()[0]
    assert (first["threshold_mm"], first["forecasts"]) == (1, 2)
    least, *_, most = first["reliability"]
    assert least["frequency"] < 0.1 < 0.9 < most["frequency"]
    assert first["brier_skill"] > 0.5
