import numpy as np
import pytest

from radard.model import Moment, Site, Sweep, Volume
from radard.quality.work import VolumeWork
from tests.scans import NOON


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    "scale",
    [(0.5, -32, 255, 0), (0.3, -30.1, 0, 0), (1 / 3, 0, None, 7), (0.01, -327.68, 65535, None), (1e38, 0, -1, 0.5)],
)
def test_the_steps_start_from_the_values_of_every_code(dtype, scale):
    moment = Moment(np.arange(np.iinfo(dtype).max + 1, dtype=dtype).reshape(16, -1), *scale)
    sweep = Sweep(0.5, NOON, NOON, 16, moment.codes.shape[1], 100, {"DBZH": moment})
    work = VolumeWork.start(Volume(Site("own", 50, 5), NOON, (sweep,)))
    np.testing.assert_array_equal(work.sweeps[0].dbz, moment.values())
