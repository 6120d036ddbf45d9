"""The quick reader of the classic layout must say what the library says."""

import io
import random
import zlib
from contextlib import suppress

import h5py
import numpy as np
import pytest

from radard.formats import hdf5, hdf5_classic
from radard.model import InputError

CODES = np.arange(6000).reshape(60, 100) % 251
ATTRIBUTES = {
    "text": np.bytes_(b"PVOL  "),
    "latin": np.bytes_(b"V\xe4ster\xe5s"),
    "texts": np.array([b"a", b"bc"]),
    "free text": "of any length",
    "double": 0.1,
    "single": np.float32(0.25),
    "big-endian": np.array(-7, ">i4"),
    "negative": np.int8(-3),
    "large": np.uint64(2**63),
    "one": np.array([5]),
    "table": np.arange(6.0).reshape(2, 3),
    "none": np.empty(0),
    "empty": h5py.Empty("f"),
    "flag": True,
}


def written(address_bytes=8, **options):
    creation = h5py.h5p.create(h5py.h5p.FILE_CREATE)
    creation.set_sizes(address_bytes, address_bytes)
    access, buffer = h5py.h5p.create(h5py.h5p.FILE_ACCESS), io.BytesIO()
    access.set_fileobj_driver(h5py.h5fd.fileobj_driver, buffer)
    access.set_libver_bounds(options.get("oldest", h5py.h5f.LIBVER_EARLIEST), h5py.h5f.LIBVER_LATEST)
    with h5py.File(h5py.h5f.create(b"sample", fcpl=creation, fapl=access)) as file:
        file.create_group("what").attrs.update(ATTRIBUTES)
        for number in range(options.get("groups", 3)):
            file.create_group(f"dataset{number}").attrs["number"] = number
        file.create_dataset("usual", data=CODES.astype("u1"), chunks=CODES.shape, compression="gzip").attrs["a"] = 1
        file.create_dataset("floats", data=CODES / 3, chunks=CODES.shape, compression="gzip")
        file.create_dataset("shuffled", data=CODES.astype("u2"), chunks=CODES.shape, compression="gzip", shuffle=True)
        file.create_dataset("swapped", data=CODES.astype(">u2"), chunks=CODES.shape, compression="gzip")
        file.create_dataset("pieces", data=CODES, chunks=(7, 100), compression="gzip")
        file.create_dataset("unwritten", (4, 5), "u1", chunks=(4, 5), compression="gzip", fillvalue=9)
        file["plain"], file["soft"] = CODES, h5py.SoftLink("/what")
        file.create_group("linked")["away"] = h5py.ExternalLink("other.h5", "/")
    return buffer.getvalue()


def contents(node, depth=3):
    members = {name: (child := node.child(name)) and contents(child, depth - 1) for name in node.names() if depth}
    array = node.array() if node.shape else np.empty(0)
    return node.attributes(), list(members), members, array, array.dtype.str


def read(content):
    with hdf5.open_hdf5(content) as root:
        return contents(root)


@pytest.mark.parametrize(
    "options", [{}, {"address_bytes": 4}, {"groups": 300}, {"oldest": h5py.h5f.LIBVER_LATEST}], ids=str
)
def test_it_reads_what_the_library_reads(monkeypatch, options):
    found = read(content := written(**options))
    what, usual = found[2]["what"][0], found[2]["usual"][3]
    assert (what["text"], what["latin"], what["texts"], what["negative"]) == ("PVOL", "Västerås", "a,bc", -3)
    assert np.array_equal(usual, CODES)
    assert found[2]["soft"] is None
    monkeypatch.setattr(hdf5_classic, "File", lambda _: int("no classic file"))
    np.testing.assert_equal(found, read(content))


@pytest.mark.parametrize("address_bytes", [4, 8])
def test_the_usual_things_need_no_library(monkeypatch, address_bytes):
    content = written(address_bytes)
    monkeypatch.setattr(hdf5, "h5f", None)
    with hdf5.open_hdf5(content) as root:
        assert root.child("what").attribute("double") == 0.1
        assert root.child("what").attribute("missing") is None
        assert np.array_equal(root.child("usual").array(), CODES)


def test_a_file_that_is_cut_short_is_refused():
    with pytest.raises(InputError, match="cut short or damaged"):
        read(written()[:-1])


def test_damage_gives_an_answer_or_is_left_to_the_library():
    content, generator, refusals = written(), random.Random(5), 0
    for _ in range(600):
        damaged = bytearray(content)
        for place in generator.sample(range(8, 6000), 12):
            damaged[place] = generator.choice([0, 1, 255, generator.randrange(256)])
        try:
            file = hdf5_classic.File(bytes(damaged))
            addresses = hdf5_classic.Object(file, file.root).members.values()
            members = [hdf5_classic.Object(file, address) for address in list(filter(None, addresses))[:4]]
        except hdf5_classic.UNUSUAL:
            refusals += 1
            continue
        for member in members:
            for message in member.attributes.values():
                with suppress(*hdf5_classic.UNUSUAL):
                    assert hdf5_classic.items_in(message, file.size).nbytes < len(content)
    assert 0 < refusals < 600


@pytest.mark.parametrize(("back", "size"), [(2, 0), (2, 16), (4, 12), (4, 32)])
def test_a_damaged_size_does_not_shift_an_attribute(back, size):
    content = bytearray(written())
    content[content.index(b"double\0") - back] = size
    with suppress(InputError), hdf5.open_hdf5(bytes(content)) as root:
        assert root.child("what").attribute("double") == 0.1


def test_packed_bytes_do_not_pass_for_data():
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        data = file.create_dataset("data", CODES.shape, "u1", chunks=CODES.shape, compression="gzip")
        data.id.write_direct_chunk((0, 0), zlib.compress(CODES.astype("u1").tobytes()), filter_mask=1)
    with pytest.raises(InputError, match="damaged"):
        read(buffer.getvalue())
