from datetime import UTC, datetime

import numpy as np
import pytest

from radard.model import Moment, Site, Sweep, Volume
from radard.quality.clutter.steps import FILTERS, VERDICT, ClutterTables
from radard.quality.work import VolumeWork

TIME = datetime(2024, 6, 1, tzinfo=UTC)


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
    """Run these steps, or all, and the verdict. `evidence` is held against the lowest sweep beforehand."""

    def run(volume, steps=None, terrain=None, evidence=None, **tables):
        work, settings = VolumeWork.start(volume), ClutterTables(**tables)
        work.terrain = terrain
        work.sweeps[0].evidence.update(evidence or {})
        for step in (*FILTERS, *VERDICT):
            if (steps is None or step.name in (*steps, "verdict")) and not step.lacks(work, settings):
                step.run(work, settings)
        return work.sweeps[0]

    return run
