import itertools

import numpy as np

from radard.model.choices import either, higher, weaker_echo

VALUES = np.array([np.nan, -np.inf, -31.5, 0, 1e-40, 57.3, np.inf], np.float32)
PAIRS = list(itertools.product(VALUES, repeat=2))


def test_either_changes_no_number():
    for new, old in PAIRS:
        np.testing.assert_equal([either(True, new, old), either(False, new, old)], [new, old])


def test_the_higher_is_not_observed_only_if_both_are():
    for so_far, value in PAIRS:
        np.testing.assert_equal(higher(so_far, value), float(np.fmax(so_far, value)))


def test_only_echo_can_be_the_weaker():
    so_far = np.float32(10)
    assert [weaker_echo(so_far, dbz) for dbz in VALUES] == [10, 10, -31.5, 0, VALUES[4], 10, 10]
