from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given

from radard.model import InputError
from tests.formats.damage import assert_read_or_refused, damaged, read_bytes

NAME = "PPI-A00-202006051030-B-0018-0450-0010-0075-{}.z"
FILTERED = {"wr10x": {"filtered": True}}


def sweep_file(codes=(0, 64, 16383, 8192)):
    """Four gates, in a turn that begins at ray 100 and takes 18 s."""
    words = np.zeros((360, 27), "<u2")
    words[:] = [23, 2020, 605, 1031, 0, 0, 0, 1, 0, 0, 0, 75, 75, 75, 668, 8000, 18, 450, 10, 200, 40, 40, 14, *codes]
    words[:, 6] = np.arange(360)
    words[:, 4], words[:, 5] = divmod((np.arange(360) - 100) % 360 * 50, 1000)
    return words.tobytes()


def test_a_sweep_has_three_states_and_the_volumes_time():
    volume = read_bytes(sweep_file(), NAME.format("C"), **FILTERED)
    (sweep,) = volume.sweeps
    assert (volume.time, volume.is_whole) == (datetime(2020, 6, 5, 10, 30, tzinfo=UTC), False)
    assert (sweep.elevation_deg, sweep.gate_length_m, sweep.first_ray) == (7.5, 450, 100)
    assert (sweep.end - sweep.start).total_seconds() == 17.95
    assert not volume.site.is_placed
    np.testing.assert_allclose(sweep.moments["DBZH"].values()[0], [-np.inf, np.nan, 95.5, 31.754], atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "feed", "quantities"), [("U", {}, ["TH"]), ("C", {}, []), ("U", FILTERED, []), ("c", FILTERED, ["DBZH"])]
)
def test_only_the_chosen_kind_is_used(kind, feed, quantities):
    volume = read_bytes(sweep_file(), NAME.format(kind), **feed)
    assert list(volume.sweeps[0].moments) == quantities
    assert ("wr10x.filtered" in "".join(volume.notes)) == (not quantities)


def test_a_renamed_file_is_known_by_its_content():
    volume = read_bytes(sweep_file((0, 5000, 6000, 7000)), "renamed")
    assert (list(volume.sweeps[0].moments), volume.time.minute) == (["TH"], 31)


def test_the_xml_gives_constants_and_nothing_else(tmp_path):
    xml = '<Eldes><SignalProc MDS="-118.5" ThetaAZ="2,91" TrasFreq="9400"/><Scan_1 Password="hush"/>'
    (tmp_path / "DataAcq.xml").write_text(xml, "utf-16")
    volume = read_bytes(sweep_file(), tmp_path / NAME.format("U"))
    assert (volume.site.mds_dbm, volume.site.beam_width_deg) == (-118.5, 2.91)
    assert volume.site.wavelength_cm == pytest.approx(3.1893, abs=1e-4)
    assert "hush" not in repr(volume)


def test_a_file_cut_at_a_rays_end_is_refused():
    with pytest.raises(InputError, match=r"19,386 bytes .* need 19,440"):
        read_bytes(sweep_file()[:-54])


@given(damaged(sweep_file(), header_bytes=46))
def test_damage_is_read_or_refused(content):
    assert_read_or_refused(content, NAME.format("U"), format="wr10x")


@pytest.mark.parametrize("site", ["NA", "AV"])
def test_real_volumes(real_data, site):
    paths = sorted((real_data / "wr10x" / site).glob("*/*-U.z"))
    volumes = [read_bytes(path.read_bytes(), path) for path in paths]
    assert [volume.sweeps[0].elevation_deg for volume in volumes] == [1, 2, 3, 4, 5, 7.5, 10, 12.5, 15, 20]
    assert {volume.time for volume in volumes} == {datetime(2020, 6, 5, 10, 30, tzinfo=UTC)}
    dbz = volumes[0].sweeps[0].moments["TH"].values()
    assert not np.isnan(dbz).any()
    assert 55 < dbz.max() < 72
