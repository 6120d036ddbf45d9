import io
import sys
import zlib
from datetime import UTC, datetime
from functools import cache

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radard.model import InputError
from tests.formats.damage import assert_read_or_refused, damaged, read_bytes

xarray = pytest.importorskip("xarray")
pytest.importorskip("xradar")

TIME = datetime(2024, 2, 5, 15, tzinfo=UTC)
STARTS_DEG = (200 + np.arange(36) * 10.0) % 360
CODES = np.zeros((36, 8), np.uint8)
CODES[STARTS_DEG == 70, 5] = 144
"""A dry sweep that begins in the south, with 40 dBZ at 75 degrees and 3750 m."""


def gamic(clockwise=True):
    order = slice(None, None, 1 if clockwise else -1)
    edges = (STARTS_DEG[order], (STARTS_DEG[order] + 10) % 360)[order]
    names = "azimuth_start,azimuth_stop,elevation_start,elevation_stop,timestamp"
    rays = np.rec.fromarrays(
        [*edges, *np.full((2, 36), 1.5), (int(TIME.timestamp()) + np.arange(36)) * 10**6], names=names
    )
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file["scan0/ray_header"], file["scan0/moment_0"] = rays, CODES[order]
        file["scan0/moment_0"].attrs.update(moment="Zh", format="UV8", dyn_range_min=-31.5, dyn_range_max=95.5)
        file.create_group("what").attrs.update(object="PVOL", sets=1)
        file.create_group("where").attrs.update(lat=50.0, lon=7.0, height=100.0)
        file.create_group("how").attrs.update(azimuth_beam=1.2)
        file.create_group("scan0/what").attrs.update(scan_type="PPI")
        how = file.create_group("scan0/how").attrs
        how.update(bin_count=8, ray_count=36, range_step=250.0, range_samples=2, range_start=1000.0, elevation=1.5)
        how.update(radar_wave_length=0.032, angle_step=10.0, timestamp="2024-02-05T15:00:00Z")
    return content.getvalue()


def rainbow():
    header = """<volume version="5.36.5" datetime="2024-02-05T15:01:00" type="vol">
<scan name="a.vol" time="15:00:00" date="2024-02-05"><pargroup refid="base"><numele>1</numele></pargroup>
<slice refid="0"><posangle>1.5</posangle><start_range>1</start_range><stoprange>5</stoprange>
<rangestep>0.5</rangestep><anglestep>10</anglestep><antspeed>10</antspeed>
<slicedata time="15:00:00" date="2024-02-05"><rayinfo refid="startangle" blobid="0" rays="36" depth="16"/>
<rawdata blobid="1" rays="36" type="dBZ" bins="8" min="-31.5" max="95.5" depth="8"/></slicedata></slice></scan>
<sensorinfo type="gdrx" id="A"><lon>7</lon><lat>50</lat><alt>100</alt><wavelen>0.032</wavelen>
<beamwidth>1.2</beamwidth></sensorinfo></volume>\n<!-- END XML -->\n"""
    content = header.encode()
    for number, array in enumerate((np.rint(STARTS_DEG / 360 * 65536).astype(">u2"), CODES)):
        packed = array.nbytes.to_bytes(4) + zlib.compress(array.tobytes())
        content += b'<BLOB blobid="%d" size="%d" compression="qt">\n%b\n</BLOB>\n' % (number, len(packed), packed)
    return content


@cache
def cfradial(version=1, engine="h5netcdf", mode="azimuth_surveillance"):
    packing = {"scale_factor": 0.5, "add_offset": -32.0, "_FillValue": np.int16(0)}
    rays = xarray.Dataset(
        {
            "reflectivity": (("time", "range"), CODES.astype(np.int16), packing),
            "azimuth": ("time", STARTS_DEG + 5),
            "elevation": ("time", np.full(36, 1.5)),
        },
        {"time": ("time", np.arange(36.0), {"units": "seconds since 2024-02-05T15:00:00Z"})},
    ).assign_coords(range=1250 + 500.0 * np.arange(8))
    root = xarray.Dataset({"latitude": 50.0, "longitude": 7.0, "altitude": 100.0}, {"frequency": [9.3685e9]})
    if version == 1:
        sweep = {"sweep_number": 0, "fixed_angle": 1.5, "sweep_start_ray_index": 0, "sweep_end_ray_index": 35}
        sweep = {name: ("sweep", [value]) for name, value in (sweep | {"sweep_mode": mode.encode()}).items()}
        return bytes(root.merge(rays).assign(radar_beam_width_h=1.2, **sweep).to_netcdf(engine=engine))
    groups = {
        "/": root.assign(sweep_group_name=("sweep", ["sweep_0"])),
        "sweep_0": rays.assign(sweep_fixed_angle=1.5, sweep_mode=mode, sweep_number=0),
        "radar_parameters": xarray.Dataset({"radar_beam_width_h": 1.2}),
    }
    return bytes(xarray.DataTree.from_dict(groups).to_netcdf(engine=engine))


FILES = {
    "GAMIC": gamic,
    "GAMIC, anticlockwise": lambda: gamic(clockwise=False),
    "Rainbow": rainbow,
    "CfRadial 1": cfradial,
    "CfRadial 1, classic": lambda: cfradial(engine="scipy"),
    "CfRadial 2": lambda: cfradial(2),
}


@pytest.mark.parametrize("name", FILES)
def test_a_target_lands_where_it_is(name):
    volume = read_bytes(FILES[name]())
    (sweep,), site = volume.sweeps, volume.site
    dbz = sweep.moments["DBZH"].values()
    ((ray, gate),) = np.argwhere(~np.isneginf(dbz))
    assert (sweep.azimuths_deg[ray], sweep.ranges_m[gate], dbz[ray, gate]) == (75, 3750, 40)
    assert (volume.time, volume.is_whole, sweep.elevation_deg) == (TIME, False, 1.5)
    assert (site.latitude, site.longitude, site.altitude_m, site.beam_width_deg) == (50, 7, 100, 1.2)
    assert site.wavelength_cm == pytest.approx(3.2, abs=1e-3)


@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_short_is_refused(name):
    with pytest.raises(InputError, match="cut short"):
        read_bytes(FILES[name]()[:-30], format="vendor")


def test_an_rhi_is_refused():
    with pytest.raises(InputError, match="rhi"):
        read_bytes(cfradial(mode="rhi"))


def test_without_xradar_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "xradar", None)
    with pytest.raises(InputError, match=r"Rainbow files need xradar.*pip install '\.\[vendor\]'"):
        read_bytes(rainbow())


IRIS_OPENING = (b"\x1b\0\x08\0\0\x30\0\0\0\0\0\0\x1a\0".ljust(24, b"\0") + b"\x0f\0").ljust(0x3000, b"\0")


@settings(max_examples=40)
@given(damaged(rainbow()) | damaged(IRIS_OPENING) | st.deferred(lambda: damaged(cfradial(engine="scipy"))))
def test_damage_is_read_or_refused(content):
    assert_read_or_refused(content, format="vendor")


@pytest.mark.parametrize(
    ("name", "sweeps", "band", "shape", "dry_gates", "highest_dbz"),
    [
        ("2013051000000600dBZ.vol", 14, "X", (360, 400), 130_422, 48.0),
        ("2014-08-10--182000.ppi.mvol", 1, "X", (360, 1000), 189_683, 63.37),
    ],
)
def test_real_files(real_data, name, sweeps, band, shape, dry_gates, highest_dbz):
    volume = read_bytes((real_data / "vendor" / name).read_bytes(), quantities=frozenset({"DBZH"}))
    dbz = volume.sweeps[0].moments["DBZH"].values()
    assert (len(volume.sweeps), volume.site.band, dbz.shape) == (sweeps, band, shape)
    assert (np.isneginf(dbz).sum(), dbz.max()) == (dry_gates, pytest.approx(highest_dbz, abs=0.01))


def test_the_moments_of_a_real_iris_file_lie_on_the_same_rays(real_data):
    content = (real_data / "vendor" / "cor-main131125105503.RAW2049").read_bytes()
    volume = read_bytes(content, quantities=frozenset({"DBZH", "RHOHV"}))
    echo, correlated = (np.isfinite(volume.sweeps[0].moments[name].values()) for name in ("DBZH", "RHOHV"))
    disagreements = [np.count_nonzero(echo != np.roll(correlated, shift, axis=0)) for shift in (-1, 0, 1)]
    assert np.argmin(disagreements) == 1
    assert (len(volume.sweeps), volume.site.band) == (10, "C")
