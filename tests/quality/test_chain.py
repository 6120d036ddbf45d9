from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from radard.model import Moment, Site, Sweep, Volume
from radard.model.memory import ShortMemory
from radard.quality import chain
from radard.quality.settings import QualitySettings
from radard.quality.step import BySweep
from radard.quality.steps import STEPS
from radard.quality.work import VolumeWork
from radard.simulator.network import REALISTIC_RADARS, rain_system
from tests.scans import NOON


@pytest.fixture(scope="module")
def scans():
    radar, rain = replace(REALISTIC_RADARS[0], rays=120, gates=200), rain_system(0)
    return [radar.scan(rain, rain.origin + timedelta(minutes=5 * number)) for number in range(2)]


def cleaned(scans):
    memory = ShortMemory(scans[0].time)
    for scan in scans:
        chain.run_stage("clean", volume := VolumeWork.start(scan, memory.at(scan.time)), QualitySettings())
    return volume


def test_steps_that_go_through_the_sweeps_together_give_what_they_give_in_turn(scans, monkeypatch):
    together = cleaned(scans)
    monkeypatch.setattr(chain, "STEPS", [replace(step, run=step.run.__call__) for step in STEPS])
    in_turn = cleaned(scans)
    assert len(together.sweeps) > 1
    assert together.removed_by.total() > 0
    for name in ("done", "skipped", "failed", "figures", "removed_by"):
        assert getattr(together, name) == getattr(in_turn, name)
    for one, other in zip(together.sweeps, in_turn.sweeps, strict=True):
        for name in ("dbz", "verdicts", "flags"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


def test_a_step_that_fails_at_its_second_sweep_leaves_the_others_to_finish(scans, monkeypatch):
    def fail(*_):
        yield
        raise ValueError("the second sweep")

    def with_spin(run):
        monkeypatch.setattr(chain, "STEPS", [replace(step, run=run) if step.name == "spin" else step for step in STEPS])
        return cleaned(scans)

    failed, idle = with_spin(BySweep(fail)), with_spin(lambda *_: None)
    assert (list(failed.failed), failed.done) == (["spin"], [name for name in idle.done if name != "spin"])
    np.testing.assert_array_equal(failed.sweeps[-1].dbz, idle.sweeps[-1].dbz)
    assert failed.removed_by == idle.removed_by


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(("nodata", "undetect"), [(255, 0), (0, 0), (None, None), (-9999, 1.5)])
@pytest.mark.parametrize(("gain", "offset"), [(0.5, -32), (0.0037, -31.9), (-0.3, 60), (1e37, 0)])
def test_the_steps_start_from_the_values_of_the_moment(dtype, nodata, undetect, gain, offset):
    moment = Moment(np.arange(np.iinfo(dtype).max + 1, dtype=dtype).reshape(16, -1), gain, offset, nodata, undetect)
    sweep = Sweep(0.5, NOON, NOON, *moment.codes.shape, 100, {"DBZH": moment})
    np.testing.assert_array_equal(VolumeWork.start(Volume(Site(), NOON, (sweep,))).sweeps[0].dbz, moment.values())
