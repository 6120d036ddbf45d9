from datetime import UTC, datetime

import numpy as np
import pytest

from radard.model import Moment, Site, Sweep, Volume
from radard.quality.settings import QualitySettings
from radard.quality.steps import STEPS
from radard.quality.work import VolumeWork

TIME = datetime(2024, 6, 1, tzinfo=UTC)
ONE_VOLUME_FILTERS = ("texture", "tdbz", "spin", "spike", "ring", "spoke", "gradient", "sea", "speckle")


@pytest.fixture
def volume_of():
    """Make a volume from reflectivity by elevation."""

    def make(fields, gate_length_m=500.0, quantity="TH"):
        sweeps = tuple(
            Sweep(elevation, TIME, TIME, *np.shape(dbz), gate_length_m, {quantity: Moment.of(dbz)})
            for elevation, dbz in fields.items()
        )
        return Volume(Site("test", 45, 10, 50), TIME, sweeps)

    return make


@pytest.fixture
def clean():
    """Run these steps, or all, and the verdict. `evidence` is given to the lowest sweep beforehand."""

    def run(volume, steps=None, terrain=None, evidence=None, **tables):
        work, settings = VolumeWork.start(volume, terrain=terrain), QualitySettings(**tables)
        work.sweeps[0].evidence.update(evidence or {})
        for step in STEPS:
            is_asked = step.name in (*(ONE_VOLUME_FILTERS if steps is None else steps), "verdict")
            if is_asked and not step.lacks(work, settings.of(step)):
                step.run(work, settings.of(step))
        return work.sweeps[0]

    return run
