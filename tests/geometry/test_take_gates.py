import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from radard.geometry.plane import count_in_step, take_gates


@given(
    st.lists(st.sampled_from([-np.inf, -np.inf, -np.inf, np.nan, 5.0, 40.0]), min_size=1, max_size=150),
    st.lists(st.sampled_from([1, 1, 1, 1, 0, 2, 3]), max_size=150),
    st.integers(0, 150),
)
def test_it_takes_what_indexing_takes(values, steps, dry_from):
    line, gates = np.array(values, np.float32), np.cumsum(steps).astype(np.uint32)
    line[dry_from:], gates = -np.inf, gates[gates < len(line)]
    found = np.full(len(gates) + 1, 99, np.float32)
    take_gates(line, gates, count_in_step(gates), found)
    np.testing.assert_array_equal(found, [*line[gates], 99])
