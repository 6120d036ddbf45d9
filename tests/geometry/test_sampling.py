from datetime import UTC, datetime

import numpy as np

from radard.geometry.beam import beam_height_m, ground_distance_m
from radard.geometry.sampling import beam_over, rays_at
from radard.model import Sweep

TIME = datetime(2024, 6, 1, tzinfo=UTC)
SWEEP = Sweep(10, TIME, TIME, 360, 100, 500, {}, range_start_m=2000, azimuth_start_deg=0.3)


def test_the_point_below_a_gate_finds_that_gate_and_its_height():
    beam = beam_over(SWEEP, ground_distance_m(SWEEP.ranges_m, 10))
    assert beam.gates.tolist() == list(range(100))
    assert beam.is_covered.all()
    np.testing.assert_allclose(beam.heights_m, beam_height_m(SWEEP.ranges_m, 10))


def test_a_point_out_of_range_is_not_covered_and_has_the_nearest_gate():
    beam = beam_over(SWEEP, [1000, 60_000, 2e7])
    assert (beam.gates.tolist(), beam.is_covered.any()) == ([0, 99, 99], False)


def test_rays_wrap_round_north_and_an_edge_belongs_to_the_clockwise_one():
    assert rays_at(SWEEP, [0.1, -0.5, 360.5, -400]).tolist() == [359, 359, 0, 319]
    assert rays_at(SWEEP, np.arange(360) + 0.3).tolist() == list(range(360))
