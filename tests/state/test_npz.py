import io
import zipfile

import numpy as np
import pytest

from radard.state.npz import read_npz, write_npz

ARRAYS = {
    "map": np.arange(12, dtype=np.float32).reshape(3, 4),
    "turned": np.arange(12).reshape(3, 4).T,
    "every other": np.arange(9, dtype=np.uint16)[::2],
    "number": np.array(2.5),
    "text": np.array("EPSG:3812"),
    "mask": np.array([True, False]),
    "nothing": np.empty((0, 32), np.uint32),
    "höhe": np.ones(1),
}


def test_numpy_reads_back_every_kind_of_array():
    write_npz(file := io.BytesIO(), ARRAYS)
    assert zipfile.ZipFile(file).testzip() is None
    found = dict(np.load(io.BytesIO(file.getvalue()), allow_pickle=False))
    assert list(found) == list(ARRAYS)
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(found[name], array, strict=True)


def test_objects_are_not_stored():
    with pytest.raises(ValueError, match="allow_pickle"):
        write_npz(io.BytesIO(), {"anything": np.array([{}])})


@pytest.mark.parametrize("write", [write_npz, lambda file, arrays: np.savez(file, **arrays), "compressed"])
def test_every_kind_of_array_is_read_whoever_wrote_it(tmp_path, write):
    with (tmp_path / "a.npz").open("wb") as file:
        np.savez_compressed(file, **ARRAYS) if write == "compressed" else write(file, ARRAYS)
    found = read_npz(tmp_path / "a.npz")
    assert list(found) == list(ARRAYS)
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(found[name], array, strict=True)
        assert found[name].flags.aligned
        assert found[name].flags.writeable


def test_a_changed_byte_is_noticed(tmp_path):
    write_npz(file := io.BytesIO(), {"map": np.full(100, 7, np.uint8)})
    (tmp_path / "a.npz").write_bytes(file.getvalue().replace(b"\7" * 100, b"\7" * 99 + b"\6"))
    with pytest.raises(zipfile.BadZipFile, match="CRC"):
        read_npz(tmp_path / "a.npz")
