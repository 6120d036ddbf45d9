from datetime import timedelta

import numpy as np
import pytest

from radard.model import InputError
from radard.quality.clutter.bayes import BayesSettings
from radard.quality.clutter.bayes_training import Scores, Trainer
from radard.simulator.polarimetry import PolarimetricRadar
from tests.quality.polarimetry.scenes import TIME, between, noise, radar, volume_of, weather


def trained(*volumes):
    trainer = Trainer(BayesSettings())
    for volume in volumes:
        trainer.add(volume)
    return trainer.train()


def test_scores_count_false_alarms_against_the_alarms():
    found, clutter = np.array([[1, 1, 1, 1, 0, 0, 0], [1, 1, 1, 0, 1, 1, 0]], bool)
    assert Scores.of(found, clutter) == (3 / 6, 3 / 5, 1 / 4)
    assert Scores.of(found, found | True).far is None


def test_echo_that_never_moves_is_learned_as_clutter():
    scanner, rain = PolarimetricRadar(radar("C", gates=140)), weather((0, 25e3, 9e3, 35))
    training = trained(*(scanner.scan(rain, TIME + timedelta(minutes=5 * slot)) for slot in range(6)))
    assert [trial.classifier.window_gates for trial in training.trials] == [3, 5, 7]
    assert min(trial.scores.csi for trial in training.trials) > 0.85
    assert training.best.classifier.likelihoods["ZDR"].clutter.location == pytest.approx(3, abs=0.6)


def test_one_scan_is_enough_if_the_radar_tells_what_it_filtered():
    total = 30 + between(0, 30, 10, 1) * noise(1)
    volume = volume_of(TH=total, DBZH=between(0, 30, -np.inf, total), SNRH=40, ZDR=between(0, 30, 2, 0.3) * noise(1, 1))
    training = trained(volume)
    assert (training.quantities, "sector" in training.held_out) == (["ZDR"], True)
    assert training.best.classifier.likelihoods["ZDR"].weather.location == pytest.approx(0.28, abs=0.03)
    assert training.best.scores.csi > 0.95


@pytest.mark.parametrize(("moments", "cause"), [({}, "no sweep has"), ({"ZDR": 0}, "fewer than")])
def test_too_little_to_learn_from_is_refused(moments, cause):
    with pytest.raises(InputError, match=cause):
        trained(volume_of(DBZH=-np.inf, **moments))
