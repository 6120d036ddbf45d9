from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import genextreme

from radard.model.memory import ShortMemory
from radard.quality.clutter.bayes import (
    STARTING,
    BayesSettings,
    Classifier,
    Likelihoods,
    as_record,
    bayes_evidence,
    classifier_from,
    clutter_probability,
)
from radard.quality.steps import FLAG_BITS
from radard.simulator.polarimetry import PolarimetricRadar
from radard.statistics.gev import Gev
from tests.quality.polarimetry.scenes import BONN, TIME, noise, radar, real, run, volume_of, weather

STORM = weather((0, 32e3, 4e3, 60), (0, -35e3, 20e3, 28), (45e3, 0, 10e3, 8))
ROUGH = {"ZDR": noise(3.5, 1), "PHIDP": noise(60, 2).clip(-180, 180), "RHOHV": (0.7 + noise(0.2, 3)).clip(0, 1)}


def evidence_of(sweep):
    return bayes_evidence(sweep, sweep.reflectivity.values(), None, BayesSettings())


@pytest.mark.parametrize("shape", [-0.3, 0, 0.3])
def test_the_gev_is_scipys_and_its_fit_finds_the_parameters(shape):
    reference, values = genextreme(-shape, 3, 2), np.linspace(-10, 30, 200)
    np.testing.assert_allclose(Gev(shape, 3, 2).density(values), reference.pdf(values), atol=1e-5)
    assert Gev.fit(reference.rvs(50_000, random_state=0)) == pytest.approx((shape, 3, 2), abs=0.04)


def test_a_moment_that_never_changes_can_be_fitted():
    constant = Gev.fit(np.zeros(300))
    odds = Classifier(5, {"ZDR": Likelihoods(constant, constant)}).log_odds({"ZDR": np.float32([0, 2, 99])})
    assert odds.tolist() == [0, 0, 0]


def test_the_odds_are_bayes_rule():
    textures = {"ZDR": 1.6, "PHIDP": 25.0}
    ratios = [
        STARTING[name].clutter.density(np.array(x)) / STARTING[name].weather.density(np.array(x))
        for name, x in textures.items()
    ]
    odds = Classifier().log_odds({name: np.float32([x]) for name, x in textures.items()})
    assert odds[0] == pytest.approx(np.log(np.prod(ratios)), abs=0.1)


@pytest.mark.parametrize("band", ["X", "C", "S"])
def test_clutter_goes_and_rain_hail_melting_snow_and_weak_echo_stay(band):
    plain = radar(band, (0.5, 2.0), speck_share=0)
    lowest, upper = PolarimetricRadar(plain, freezing_level_m=1600).scan(STORM, TIME).sweeps
    is_clutter = plain.clutter(0.5) > np.maximum(plain.truth(STORM, TIME, 0.5), 10)
    assert (evidence_of(lowest)[is_clutter] >= 100).mean() > 0.85
    for sweep in (lowest, upper):
        assert not (evidence_of(sweep)[:, sweep.ranges_m > 21e3] >= 100).any()


@pytest.mark.parametrize("quantity", ROUGH)
def test_any_one_moment_will_do(quantity):
    sweep = volume_of(DBZH=30, SNRH=40, **{quantity: ROUGH[quantity]}).sweeps[0]
    assert np.median(clutter_probability(sweep, sweep.reflectivity.values())) > 0.9


@pytest.mark.parametrize("moments", [{"SNRH": 40}, {"SNRH": 4, **ROUGH}], ids=["no moments", "weak"])
def test_there_is_no_probability_where_there_is_no_telling(moments):
    sweep = volume_of(DBZH=30, **moments).sweeps[0]
    assert np.isnan(clutter_probability(sweep, sweep.reflectivity.values())).all()


def test_a_reflectivity_that_the_radar_has_cleaned_is_spared():
    assert evidence_of(volume_of(DBZH=30 + noise(1), SNRH=40, **ROUGH).sweeps[0]).max() < 50


def test_the_step_flags_its_gates_and_uses_the_lesson():
    volume = volume_of(DBZH=25 + noise(10), SNRH=40, **ROUGH)
    swapped = Classifier(3, {name: Likelihoods(*reversed(pair)) for name, pair in STARTING.items()})
    taught = ShortMemory(TIME, learned_records={"bayes": as_record([swapped], 3)})
    shares = [
        (run(volume, "bayes", memory=each).sweeps[0].flags >> FLAG_BITS["bayes"] & 1).mean() for each in (None, taught)
    ]
    assert shares[0] > 0.8 > 0.01 > shares[1]


def test_an_unsound_lesson_gives_the_starting_parameters():
    learned = {"window_gates": np.array([4, 9]), "ZDR_5": np.zeros((2, 3)), "PHIDP_5": np.full((2, 3), np.nan)}
    assert classifier_from(learned) == Classifier()


def test_sweeps_without_moments_get_no_evidence():
    volume = volume_of(DBZH=25 + noise(10), SNRH=40, **ROUGH)
    both = replace(volume, sweeps=(*volume.sweeps, *volume_of(elevation_deg=3, DBZH=25 + noise(10)).sweeps))
    assert np.isfinite(run(both, "bayes").sweeps[1].dbz).all()


@pytest.mark.parametrize(("pattern", "most"), [(BONN, 0.01), ("vendor/cor*", 0.002), ("odim-quirks/terrey*", 0)])
def test_real_rain_and_hail_stay(real_data, pattern, most):
    sweep = real(real_data, pattern).sweeps[0]
    assert (evidence_of(sweep)[sweep.reflectivity.values() >= 30] >= 100).mean() <= most
