import io
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
from hypothesis import given

from radard.model import InputError
from tests.formats.damage import assert_read_or_refused, damaged, read_bytes

TIME = datetime(2017, 7, 20, 8, 46, 30, tzinfo=UTC)
DBZ = np.arange(36 * 4, dtype=np.float32).reshape(36, 4) / 2 - 10.25
HEADER = "LAWR 170720084630 UTC ave = 30 smpl = 5000000 ovr = 2 n_p = 36 strt = 0 end = 9 azi = 28 elev = 3\n"
LISTING = HEADER + "".join("\t".join([f"ppw{10.0 * ray}", *map(str, row)]) + "\n" for ray, row in enumerate(DBZ))


def netcdf(is_level0, dbz=DBZ[np.newaxis], **attributes):
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        if is_level0:
            file["Azimuth"], file["Distance"] = np.arange(36) * 10.0, np.arange(1, 5) * 59.95849
            file["Time"], file["Polar_Reflectivity"] = [int(TIME.timestamp())], dbz
            file["Time"].attrs["units"] = np.bytes_("seconds since 1970-01-01T00:00:00+00:00")
            file["Polar_Reflectivity"].attrs["_FillValue"] = -9999.0
        else:
            file["azimuth"], file["range"] = np.arange(36) * 10.0 + 5, (np.arange(4) + 0.5) * 59.95849
            file["time"], file["dbz"] = [(TIME.timestamp() - 1e-4) / 86400], dbz
            file["time"].attrs["units"] = np.bytes_("days since 1970-01-01")
        (file if is_level0 else file["dbz"]).attrs.update(latitude=53.5, longitude=10.0, Elevation=3, **attributes)
    return content.getvalue()


SPELLINGS = {
    "text": LISTING.encode(),
    "windows": LISTING.replace("\n", "\r\n").encode("utf-16"),
    "spaces": LISTING.replace("\t", "  ").lower().encode(),
    "commas": LISTING.replace("\t", ",").encode(),
    "decimal commas": LISTING.replace("\t", ";").replace(".", ",").replace("\n", ";\n\n").encode(),
    "summer time": LISTING.replace("084630 UTC", "104630 CEST").encode(),
    "no zone": LISTING.replace(" UTC", "").encode(),
    "level 0": netcdf(True),
    "pylawr": netcdf(False),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_layout_gives_the_same_scan(name):
    volume = read_bytes(SPELLINGS[name])
    (sweep,) = volume.sweeps
    assert (volume.time, volume.is_whole, volume.has_noise) == (TIME, True, True)
    assert volume.site.is_placed == (name in ("level 0", "pylawr"))
    assert (sweep.elevation_deg, sweep.azimuths_deg[0]) == (3, 5)
    assert sweep.ranges_m[0] == pytest.approx(29.979, abs=1e-3)
    assert np.array_equal(sweep.moments["TH"].values(), DBZ)
    assert read_bytes(SPELLINGS[name], quantities=frozenset()).sweeps[0].moments == {}


def test_missing_values_are_not_observed():
    level0 = netcdf(True, np.where(DBZ == -10.25, -9999, DBZ)[np.newaxis])
    for content in (level0, *(LISTING.replace("-10.25", mark).encode() for mark in ("", "NaN", "-9999"))):
        assert np.argwhere(np.isnan(read_bytes(content).sweeps[0].reflectivity.values())).tolist() == [[0, 0]]


def test_noise_is_not_taken_off_twice():
    assert not read_bytes(netcdf(False, tags="beam-expansion-corr;noise-filtered")).has_noise


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LISTING[:300].encode(), "rays where its header announces 36"),
        (LISTING[:-12].encode(), "line 37 has 2 values"),
        (LISTING.replace("-9.75", "wet").encode(), "'wet' in line 2"),
        (LISTING.replace("UTC", "PST").encode(), "time zone"),
        (netcdf(True, np.stack([DBZ, DBZ])), "2 scans"),
    ],
    ids=range(5),
)
def test_a_refusal_gives_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read_bytes(content)


@given(damaged(SPELLINGS["text"], len(HEADER)) | damaged(SPELLINGS["level 0"]) | damaged(SPELLINGS["pylawr"]))
def test_damage_is_read_or_refused(content):
    assert_read_or_refused(content, format="lawr")
