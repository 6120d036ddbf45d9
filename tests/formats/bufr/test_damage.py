"""No file makes the reader hang, raise anything but InputError, or allocate out of proportion."""

import contextlib
import tracemalloc
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.formats.bufr import plan
from radard.formats.bufr.catalogue import Origin
from radard.formats.bufr.sections import assemble, find_messages
from radard.formats.bufr.writer import write_image, write_volume
from radard.model import ImageSet, InputError, Volume
from tests.formats.bufr import samples

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LAYOUTS = ["volume", "composite", "classed image", "classed sweep", "french", "mosaic", "german"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bufr")
    write_volume(folder / "volume", samples.volume(samples.sweep(rays=4, gates=2)), samples.PROVENANCE)
    write_image(folder / "image", samples.image(), samples.PROVENANCE)
    french = samples.french([[0, 1], [2, 3]], classes=[(0, 0, 8), (1, 8, 9), (2, 9, 99)])
    contents = [(folder / name).read_bytes() for name in ("volume", "image")]
    contents += [samples.classed_image(), samples.classed_sweep(), french, samples.french_mosaic(), samples.german()]
    return dict(zip(LAYOUTS, contents, strict=True))


def survives(content):
    with contextlib.suppress(InputError):
        assert isinstance(samples.read(bytes(content)), Volume | ImageSet)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_truncation_is_refused(files, layout):
    for size in range(len(files[layout])):
        with pytest.raises(InputError, match=r"cut short|no BUFR message"):
            samples.read(files[layout][:size])


@pytest.mark.parametrize("layout", LAYOUTS)
@given(data=st.data())
def test_altered_bytes(files, layout, data):
    content = bytearray(files[layout])
    places = st.integers(0, len(content) - 5)
    for at, patch in data.draw(st.lists(st.tuples(places, st.binary(min_size=1, max_size=4)), min_size=1, max_size=3)):
        content[at : at + len(patch)] = patch
    survives(content)


@pytest.mark.parametrize("layout", LAYOUTS)
@given(data=st.data())
def test_altered_descriptors_and_data_in_a_sound_envelope(files, layout, data):
    [message] = find_messages(files[layout])
    descriptors = list(message.descriptors)
    others = [1_01_000, 1_03_255, 2_01_140, 2_02_100, 2_03_009, 2_08_002, 31_002, 3_21_193, 3_21_206, *descriptors]
    at = data.draw(st.integers(0, len(descriptors) - 1))
    descriptors[at : at + 1] = data.draw(st.lists(st.sampled_from(others), max_size=3))
    cut = data.draw(st.integers(0, 3))
    survives(assemble(message.origin, 0, samples.TIME, descriptors, message.data[cut:] + data.draw(st.binary())))


def huge_arrays():
    stream = zlib.compress(bytes(20_000_000))
    head = [0, 7, 774, 0, *samples.DATE, 42, 9, 60, 1, *[*samples.DATE, 0] * 2, 90, 0.5, 5, 250, 0, 12, 0, 1, 0]
    yield samples.message(247, 8, [([3_21_204, 3_01_031, 3_21_203], [*head, 0, 1, stream])])
    yield samples.classed_image(pixels=([3_21_193], [3, *[0, 1, 255, *[65_535, 1] * 255, 0] * 3]))
    yield assemble(Origin(85, 0, 16, 12), 0, samples.TIME, [1_01_000, 31_192, 30_002], b"\xff" * 8)


@pytest.mark.parametrize("content", list(huge_arrays()), ids=["zlib", "runs", "count"])
def test_a_small_file_cannot_ask_for_a_huge_array(content):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"do not inflate|do not fill|data end before"):
            samples.read(content)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_a_loop_that_reads_no_bits_ends(monkeypatch):
    monkeypatch.setattr(plan, "MAX_STEPS", 10_000)
    with pytest.raises(InputError, match="more than 10,000"):
        samples.read(assemble(Origin(85, 0, 16, 12), 0, samples.TIME, [1_01_000, 31_192, 2_01_000], b"\xff" * 4))


def test_the_limit_on_cells_holds_across_messages(files, monkeypatch):
    monkeypatch.setattr(plan, "MAX_CELLS", 30)
    images = samples.read(files["classed image"] * 4)
    assert len(images.images) == 2
    assert "more than 30 cells" in images.notes[0]
