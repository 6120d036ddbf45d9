import bz2
import gzip

import pytest

from radard.formats.wrapping import unwrap


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
def test_members_are_joined_and_a_foreign_tail_is_ignored(compress):
    assert unwrap(compress(b"one ") + compress(b"two") + b"\x1f\x9d tail") == b"one two"


def test_raw_bytes_that_begin_like_gzip_are_left_alone():
    assert unwrap(b"\x1f\x8b\x20counts") == b"\x1f\x8b\x20counts"
