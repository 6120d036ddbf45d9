import numpy as np
import pytest

from radard.model import Moment, Site, Sweep, Volume
from radard.quality.work import VolumeWork, gates_between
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


@pytest.mark.parametrize("share", [0, 0.0005, 0.3, 1])
def test_the_gates_between_two_codes_are_found_in_their_order(share):
    generator = np.random.default_rng(0)
    for shape in [(1, 1), (3, 7), (4, 256), (5, 205), (36, 333)]:
        codes = generator.integers(0, 256, shape, np.uint8) * (generator.random(shape) < share)
        for least, most in [(0, 255), (0, 0), (1, 255), (100, 180)]:
            expected = np.flatnonzero((codes >= least) & (codes <= most))
            assert gates_between(codes, least, most).tolist() == expected.tolist()
