"""zlib and libdeflate are the judges of the streams."""

import zlib

import deflate
import numpy as np
import pytest

from radard.formats.tile_deflate import deflate_tile


def check(steps):
    packed = deflate_tile(steps)
    assert zlib.decompress(packed) == steps.tobytes()
    assert deflate.zlib_decompress(packed, steps.nbytes) == steps.tobytes()
    return len(packed)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_random_tiles_come_back(dtype):
    generator = np.random.default_rng(0)
    for _ in range(300):
        shape = 8 * generator.integers(1, 6), 16 * generator.integers(1, 70)
        steps = (generator.standard_cauchy(shape) * generator.choice([0.01, 1, 300])).clip(-1e6, 1e6).astype(int)
        steps[generator.random(shape) < generator.choice([0, 0.9, 0.999])] = 0
        check(steps[np.sort(generator.integers(0, shape[0], shape[0]))].astype(dtype))


def test_a_repeat_of_any_length_comes_back():
    for pieces in range(1, 300):
        steps = np.ones((8, 16 * 300), np.uint8)
        steps[1, 16 * pieces] = 2
        check(steps)


@pytest.mark.parametrize("row_bytes", [16, 32, 384, 400, 512, 1024, 32768])
def test_the_row_above_is_found_at_any_distance(row_bytes):
    row = np.random.default_rng(1).integers(0, 256, row_bytes, np.uint8)
    assert check(np.tile(row, (200, 1))) < 300 + 5 * row_bytes


def test_bytes_that_the_sample_misses_fit_although_their_codes_are_the_longest():
    steps = np.random.default_rng(2).integers(1, 256, (512, 512), np.uint8)
    steps.reshape(-1, 16)[1::13] = 0
    assert steps.nbytes < check(steps) < 1.75 * steps.nbytes


def test_a_smooth_map_takes_little_more_room_than_with_the_best_huffman_code():
    y, x = np.mgrid[:512, :512]
    codes = (100 + 40 * np.sin(x / 30 + np.cos(y / 17)) * np.cos(y / 45)).astype(np.uint8)
    steps, best = np.diff(codes, prepend=np.uint8(0)), zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    assert check(steps) < 1.1 * len(best.compress(steps.data) + best.flush())
