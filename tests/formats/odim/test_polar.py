import gzip

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.formats.feed import FeedSettings
from radard.formats.readers import read
from radard.formats.request import Request
from radard.formats.wrapping import unwrap
from radard.model import InputError
from tests.scans import NOON, describe, even, write_odim

RAMP = np.repeat(np.arange(360, dtype=np.float32)[:, None] // 4 / 2, 40, axis=1)


@pytest.fixture
def volume(tmp_path):
    def made(edit=None, sweeps=None, feed=None, name="scan.h5"):
        path = write_odim(tmp_path / name, sweeps or {0.5: RAMP}, edit=edit)
        return read(Request(path.read_bytes(), path, FeedSettings(**feed or {})))[1]

    return made


def changing(level, group, **attributes):
    return lambda file: describe(file[level], group, **attributes)


def dbz(volume):
    return volume.sweeps[0].reflectivity.values()


def test_the_three_states(volume):
    field = even(10)
    field[0, :2] = np.nan, -np.inf
    np.testing.assert_array_equal(dbz(volume(sweeps={0.5: field})), field)


def test_one_code_for_both_states_means_dry(volume):
    assert np.isneginf(dbz(volume(changing("dataset1/data1", "what", nodata=0.0), {0.5: even(-np.inf)}))).all()


def test_a1gate_never_turns_the_data(volume):
    turned = volume(changing("dataset1", "where", a1gate=123))
    np.testing.assert_array_equal(dbz(turned), RAMP)
    assert turned.sweeps[0].first_ray == 123


@pytest.mark.parametrize(("version", "rstart", "unit"), [("2_2", 0.5, None), ("2_4", 500.0, None), ("2_2", 500.0, "m")])
def test_rstart_takes_its_unit_from_the_version_or_the_site(volume, version, rstart, unit):
    def edit(file):
        file.attrs["Conventions"] = f"ODIM_H5/V{version}"
        describe(file["dataset1"], "where", rstart=rstart)

    assert volume(edit, feed={"odim": {"rstart_unit": unit}}).sweeps[0].ranges_m[0] == 1000


def test_an_implausible_first_range_is_refused_with_the_cure(volume):
    with pytest.raises(InputError, match=r"500 km.*rstart_unit"):
        volume(changing("dataset1", "where", rstart=500.0))


@pytest.mark.parametrize("given_as", ["both", "start", "stop", "sequence"])
@pytest.mark.parametrize("sense", [1, -1])
def test_measured_angles_put_rays_in_order(volume, given_as, sense):
    order = (100 + sense * np.arange(360)) % 360
    starts, stops = (order + 0.5 - sense / 2) % 360, (order + 0.5 + sense / 2) % 360
    angles = {
        "both": {"startazA": starts, "stopazA": stops},
        "start": {"startazA": starts},
        "stop": {"stopazA": stops},
        "sequence": {"azangles": ",".join(f"{a}:{b}" for a, b in zip(starts, stops, strict=True))},
    }
    np.testing.assert_array_equal(
        dbz(volume(changing("dataset1", "how", **angles[given_as]), {0.5: RAMP[order]})), RAMP
    )


def test_rays_centred_on_north_stay_so(volume):
    assert volume(changing("dataset1", "how", astart=-0.5)).sweeps[0].azimuths_deg[0] == 0


def test_angles_filled_with_zeros_are_ignored(volume):
    np.testing.assert_array_equal(dbz(volume(changing("dataset1", "how", startazA=np.zeros(360)))), RAMP)


@pytest.mark.parametrize("rays", [359, 361, 367, 420, 450, 720])
def test_any_number_of_rays_covers_the_circle(volume, rays):
    sweep = volume(sweeps={0.5: even(5, rays)}).sweeps[0]
    assert sweep.rays == (360 if abs(rays - 360) < 10 else rays)
    assert (sweep.reflectivity.values() == 5).all()
    assert volume(sweeps={0.5: even(5, rays)}, feed={"rays": 360}).sweeps[0].rays == 360


def test_missing_rays_are_not_observed_and_repeats_are_harmless(volume):
    order = np.r_[0:100, 103:360, 0:7]
    values = dbz(volume(changing("dataset1", "how", startazA=order * 1.0, stopazA=order + 1.0), {0.5: RAMP[order]}))
    assert np.flatnonzero(np.isnan(values[:, 0])).tolist() == [100, 101, 102]
    np.testing.assert_array_equal(values[103:], RAMP[103:])


def test_attributes_as_arrays_of_one_and_as_any_kind_of_string(volume):
    def edit(file):
        file["dataset1/where"].attrs["rscale"] = np.array([250.0])
        file["dataset1/where"].attrs["elangle"] = "0.7"
        file["what"].attrs["object"] = "SCAN"
        file["what"].attrs["date"] = np.array([b"2024-06-01   "])
        file["what"].attrs["source"] = np.bytes_("WMO:02606;PLC:Ängelholm".encode("latin-1"))

    found = volume(edit)
    assert (found.sweeps[0].gate_length_m, found.sweeps[0].elevation_deg, found.time) == (250, 0.7, NOON)
    assert found.site.identifiers == {"WMO": "02606", "PLC": "Ängelholm"}


@pytest.mark.parametrize("how", [{"wavelength": 0.053}, {"frequency": 5.6e9}, {"frequency": 5.6e6}, {}])
def test_the_band_from_wavelength_or_frequency_in_any_unit(volume, how):
    def edit(file):
        del file["how"]
        describe(file["dataset1"], "how", **how)

    assert volume(edit).site.band == ("C" if how else None)


def test_attributes_are_inherited_and_quality_groups_are_no_data(volume):
    def edit(file):
        describe(file["dataset1"], "what", **file["dataset1/data1/what"].attrs)
        del file["dataset1/data1/what"]
        file["dataset1/quality1/data"] = np.zeros((360, 40), np.uint8)

    found = volume(edit)
    assert list(found.sweeps[0].moments) == ["DBZH"]
    np.testing.assert_array_equal(dbz(found), RAMP)


def test_sweeps_keep_their_own_geometry_whatever_their_numbering(volume):
    sweeps = {12.0 - number: even(number, gates=10 + number) for number in range(12)}
    found = volume(changing("dataset10", "where", elangle=1.0, rscale=250.0), sweeps)
    assert [(each.elevation_deg, each.gates, each.gate_length_m) for each in found.sweeps[:2]] == [
        (1, 19, 250),
        (1, 21, 1000),
    ]


def test_a_wrong_root_time_gives_way_unless_the_name_backs_it(volume):
    edit = changing("/", "what", time="180000")
    assert volume(edit).time == NOON
    assert volume(edit, name="west_20240601T180000Z.h5").time.hour == 18


@pytest.mark.parametrize("kind", ["link", "external storage"])
def test_a_file_cannot_make_radard_read_another(volume, tmp_path, kind):
    other = write_odim(tmp_path / "other.h5")

    def edit(file):
        del file["dataset1/data1/data"]
        if kind == "link":
            file["dataset1/data1/data"] = h5py.ExternalLink(str(other), "dataset1/data1/data")
        else:
            file.create_dataset("dataset1/data1/data", (8, 8), np.uint8, external=[(str(other), 0, 64)])

    with pytest.raises(InputError, match=r"no array|another file"):
        volume(edit)


def test_a_huge_array_is_refused_before_it_is_allocated(volume):
    def edit(file):
        del file["dataset1/data1/data"]
        file.create_dataset("dataset1/data1/data", (10**6, 10**6), np.uint8, chunks=(10, 10))

    with pytest.raises(InputError, match="limit"):
        volume(edit)


@given(share=st.floats(0, 0.99), is_zipped=st.booleans())
def test_a_file_cut_short_is_refused(tmp_path_factory, share, is_zipped):
    path = write_odim(tmp_path_factory.getbasetemp() / "whole.h5")
    content = gzip.compress(path.read_bytes()) if is_zipped else path.read_bytes()
    with pytest.raises(InputError):
        read(Request(unwrap(content[: int(share * len(content))]), path))


REFUSED = {"seatv-RHIVol-20251215-085918-2621.h5": "RHI", "selek_vp_20170901T000000Z.h5": "profile"}


def test_every_real_file_is_read_as_h5py_reads_it_or_refused_with_its_cause(real_data):
    folders = ("avesnes*", "belgium*", "dual-pol", "europe*", "interference", "odim-quirks", "sweden*")
    paths = [path for folder in folders for path in real_data.glob(f"{folder}/*")]
    assert len(paths) > 60
    for path in paths:
        request = Request(path.read_bytes(), path, quantities=frozenset({"DBZH"}))
        if path.name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[path.name]):
                read(request)
            continue
        ours = [np.sort(each.moments["DBZH"].codes, axis=None) for each in read(request)[1].sweeps if each.moments]
        with h5py.File(path) as file:
            groups = [data for name in file if name.startswith("dataset") for data in file[name].values()]
            stored = [
                data["data"][:]
                for data in groups
                if "data" in data and "DBZH'" in str(data.get("what", data).attrs.get("quantity"))
            ]
        assert len(ours) == len(stored) > 0, path
        for array in (array for array in stored if len(array) != 361):
            assert any(np.array_equal(np.sort(array, axis=None), each) for each in ours), path
