"""Tar and zip bundles, headings and foreign formats, on files that the tests make."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from contextlib import suppress
from pathlib import Path

import h5py
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.formats.bundles import unpack
from radard.formats.limits import IN_FORCE, LimitSettings
from radard.formats.wrapping import unwrap
from radard.model import InputError
from radard.offline.inspect import inspect
from radard.settings.loading import load
from tests.formats.damage import damaged, read_bytes
from tests.running import until
from tests.scans import MINUTE, NETWORK, NOON, write_odim

HEADING = b"\x01\r\r\n123\r\r\nPAGZ43 EFKL 170615\r\r\n"


def tar_of(files, tar_format=tarfile.PAX_FORMAT):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w", format=tar_format) as tar:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            if content is None:
                entry.type, entry.linkname = tarfile.SYMTYPE, "elsewhere"
            entry.size = len(content or b"")
            tar.addfile(entry, io.BytesIO(content or b""))
    return buffer.getvalue()


def zip_of(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


@pytest.fixture
def scan(tmp_path):
    return lambda **options: write_odim(tmp_path / "made.h5", **options).read_bytes()


@pytest.fixture
def limits():
    token = IN_FORCE.set(LimitSettings(inflated_mb=1, bundle_files=5))
    yield
    IN_FORCE.reset(token)


@pytest.mark.parametrize("pack", [tar_of, zip_of])
def test_names_stay_below_the_bundle_and_apart(pack):
    members = unpack(pack({"../../a": b"1", "/a": b"2", "b\\..\\c": b"3", "ł" * 300: b"4"}))
    assert members == {"a": b"1", "1/a": b"2", "b/c": b"3", "_" * 200: b"4"}


def test_links_are_passed_over_and_inner_bundles_opened():
    inner = gzip.compress(tar_of({"a": b"1", "link": None}))
    assert unpack(zip_of({"day.tgz": inner, "b": zip_of({"c": b"2"})})) == {"day.tgz/a": b"1", "b/c": b"2"}


def test_a_datamet_scan_is_no_bundle():
    scan = tar_of({"./navigation.txt": b"", "./CZ/1/SCAN.dat": b""})
    assert (unpack(scan), unpack(tar_of({"scan.tar": scan}))) == (None, {"scan.tar": scan})


@pytest.mark.usefixtures("limits")
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zip_of({"a": bytes(600_000), "b": bytes(600_000)}), "limits.inflated_mb"),
        (tar_of({"a": zip_of({"a": bytes(600_000)}), "b": zip_of({"a": bytes(600_000)})}), "limits.inflated_mb"),
        (tar_of({"a": zip_of(dict.fromkeys("abcde", b""))}), "limits.bundle_files"),
        (zip_of({"a": zip_of({"b": zip_of({"c": zip_of({"d": b""})})})}), "3 levels"),
        (zip_of({"a": b"1"})[:-10], "zip file is cut short"),
        (zip_of({}), "no files"),
        (zip_of({"[Content_Types].xml": b""}), "office document"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bundle_is_refused_with_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        unpack(content)


@pytest.mark.parametrize("size", [1100, 2000])
def test_a_cut_tar_gives_its_whole_members_and_says_so(size):
    members = unpack(tar_of({"a": b"1", "b": bytes(1000)})[:size])
    assert (members["a"], "cut short" in str(members["(the rest)"])) == (b"1", True)


@given(st.data())
def test_a_damaged_bundle_is_read_or_refused(data):
    files = {"a/b.h5": b"radar" * 9, "c.zip": zip_of({"d": b"rain" * 9})}
    content = data.draw(st.sampled_from([tar_of(files)[:3072], zip_of(files), zip_of(files, zipfile.ZIP_BZIP2)]))
    with suppress(InputError):
        assert all(".." not in Path(name).parts for name in unpack(data.draw(damaged(content))) or ())


def test_a_bundle_may_hold_several_radars_and_times(tmp_path, process, scan):
    scans = {
        f"{site}{step}.h5": scan(site=site, time=NOON + step * MINUTE) for site in ("west", "east") for step in (0, 5)
    }
    late = {"east5.h5": scans.pop("east5.h5")}
    (tmp_path / "day.tar.xz").write_bytes(lzma.compress(tar_of(scans | {"._west0.h5": b"x", "notes": b"x"})))
    (tmp_path / "late.zip").write_bytes(zip_of(late))
    sites = "".join(f'[[sites]]\nid = "{site}"\npattern = "{site}*"\n' for site in ("west", "east"))
    settings = f'{NETWORK}quality.steps = []\noutput.products = ["vmi"]\n{sites}'
    first = process(settings, [tmp_path / "day.tar.xz"])
    assert (len(first.manifests), first.rejected) == (2, {})
    assert process(settings, [tmp_path / "late.zip"]).manifests == first.manifests[1:]
    for manifest in first.manifests:
        assert [site["status"] for site in json.loads(manifest.read_text())["sites"].values()] == ["ok", "ok"]


def test_the_daemon_reads_a_bundle_once_and_names_a_bad_member(daemon, scan):
    content = tar_of({"a.h5": scan(), "b.h5": scan(time=NOON + 5 * MINUTE), "c.h5": b"junk"})
    (daemon.inbox / "day.tar").write_bytes(content)
    daemon.start().await_revisions(1, 1)
    assert until(lambda: daemon.logged("file rejected"))[0]["file"].endswith("day.tar/c.h5")
    assert daemon.metric("radard_files_total") == 3


def test_a_real_bundle_of_sweeps_is_one_volume(real_data):
    assert len(inspect(real_data / "misread/odim.tar.gz", load(None), None)["sweeps"]) == 2


@pytest.mark.parametrize(
    "wrap",
    [
        lambda content: bytes(512) + content,
        lambda content: b"#" * 4096 + content,
        lambda content: HEADING + content + b"\r\r\n\x03",
        lambda content: b"0001234500" + HEADING + gzip.compress(content),
        lambda content: bz2.compress(HEADING + content),
    ],
)
def test_hdf5_is_read_behind_a_heading(scan, wrap):
    assert read_bytes(unwrap(wrap(scan()))).sweeps[1].reflectivity.values().max() == 20


def test_hdf5_is_read_behind_its_own_user_block(tmp_path, scan):
    with h5py.File(io.BytesIO(scan())) as source, h5py.File(tmp_path / "b.h5", "w", userblock_size=1024) as target:
        for name in source:
            source.copy(name, target)
    assert read_bytes((tmp_path / "b.h5").read_bytes()).sweeps[1].reflectivity.values().max() == 20


@pytest.mark.parametrize("feed", [{}, {"format": "odim"}])
@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"SDUS54 KLIX 281801\r\r\nN0RLIX\r\r\n", "NEXRAD level III"),
        (b"RW030950100000814BY1620130VS 3SW", "RADOLAN"),
        (b"GRIB\0\0\0\2", "GRIB"),
        (b"II*\0", "GeoTIFF"),
        (b"<!DOCTYPE html><html>404", "web page"),
        (b"\x28\xb5\x2f\xfd", "Zstandard"),
    ],
)
def test_a_well_known_format_is_refused_by_its_name(content, name, feed):
    with pytest.raises(InputError, match=name):
        read_bytes(content + bytes(100), **feed)


def test_a_sound_file_is_not_called_damaged(tmp_path, scan):
    with pytest.raises(InputError, match="format 'odim', but the site's format is 'bufr'"):
        read_bytes(scan(), format="bufr")
    with h5py.File(tmp_path / "knmi.h5", "w") as file:
        file.create_group("overview")
    with pytest.raises(InputError, match="KNMI"):
        read_bytes((tmp_path / "knmi.h5").read_bytes())

    def compress_oddly(file):
        del file["dataset1/data1/data"]
        options = {"compression": 32004, "allow_unknown_filter": True}
        file.create_dataset("dataset1/data1/data", (360, 40), "u1", **options)

    assert "LZ4" in read_bytes(scan(edit=compress_oddly)).notes[0]
