"""Ways in which a file is damaged, for the property tests of the readers."""

from contextlib import suppress
from pathlib import Path

from hypothesis import strategies as st

from radard.formats.feed import FeedSettings
from radard.formats.readers import read
from radard.formats.request import Request
from radard.model import InputError


def read_bytes(content, name="scan", quantities=None, **feed):
    return read(Request(content, Path(name), FeedSettings(**feed), quantities))[1]


@st.composite
def damaged(draw, content, header_bytes=None):
    """The content cut short, or with runs of bytes overwritten, inserted or lost, often in its header."""
    places = st.integers(0, len(content) - 1) | st.integers(0, (header_bytes or len(content)) - 1)
    runs = st.binary(min_size=1, max_size=4) | st.sampled_from([b"\0\0", b"\xff\xff\xff\x7f", b"9999999", b"-", b"e9"])
    altered = bytearray(content)
    for place, run, kind in draw(st.lists(st.tuples(places, runs, st.integers(0, 7)), min_size=1, max_size=4)):
        altered[place : place + {0: len(content), 1: 0}.get(kind, len(run))] = b"" if kind in (0, 2) else run
    return bytes(altered)


def assert_read_or_refused(content, name="scan", **feed):
    with suppress(InputError):
        for sweep in read_bytes(content, name, **feed).sweeps:
            assert sweep.start <= sweep.end
            assert all(moment.values().shape == (sweep.rays, sweep.gates) for moment in sweep.moments.values())
