"""Targets for the formats in HDF5. The files are sound HDF5 with odd content, since libhdf5 is not under test."""

import contextlib
import json
import math
import random

import h5py
import numpy as np

from tests.fuzz.mapping import make_map, map_some
from tests.fuzz.recipe import FILLS, NUMBERS, Recipe, field, mutate_recipe, shape_and_length
from tests.fuzz.target import Target, read

_SPECIAL = {
    "@null": h5py.Empty("f8"),
    "@none": np.zeros(0),
    "@compound": np.zeros(2, "i4,f8"),
    "@complex": 1j,
    "@opaque": np.void(b"ab"),
    "@latin": np.bytes_(b"\xe5\xff"),
    "@long": np.longdouble("1e4000"),
    "@varying": "text of variable length",
    "@texts": np.array([b"1", b"2"]),
}
_ODD = (*NUMBERS, *_SPECIAL, None, None, True, "", "nan", "1e999", "9" * 400, "1,5", [1.0], [1, 2], [[1, 2], [3, 4]])
_TYPES = ("u1", "f4", "f8", "u2", ">u2", "i1", "i2", "u4", "i8", "u8", "f2", ">f4", "g", "?", "S2", "c8")
_QUANTITIES = ("DBZH", "RHOHV", "PHIDP", "ZDR", "TH", "VRADH", "KDP", "SQIH", "DBZV", "RATE", "QIND", "ACRR")
_DATES = ("19500101", "99981231", "99991231", "00000000", "2024-02-30", 20240517)
_PROJECTIONS = ("+proj=longlat +R=6371000", "+proj=stere +lat_0=90 +a=6378.137 +b=6356.752 +units=km", "EPSG:4978")
_PROJECTIONS += ("+init=epsg:3035", "EPSG:5703", "EPSG:4326", "EPSG:2263", "EPSG:32632+5773", "+proj=ortho +lat_0=43")
_PROJECTIONS += ("+proj=ob_tran +o_proj=longlat +o_lat_p=40", "+proj=merc", "+proj=airy", "IAU_2015:49910", "{}")
_PROJECTIONS += ("+proj=geos +h=35785831", "+proj=affine", 'LOCAL_CS["a",UNIT["metre",1]]', "+proj=eqc +R=1")


def _attributes(recipe, parent, group, /, **usual):
    """A tuple gives the usual value and then other likely ones. None leaves the attribute out."""
    holder = parent.require_group(group) if group else parent
    for name, values in usual.items():
        value = recipe.value(f"{holder.name}/{name}", *(values if isinstance(values, tuple) else [values]), odd=_ODD)
        with contextlib.suppress(TypeError, ValueError, OSError, RuntimeError):
            if isinstance(value, str):
                holder.attrs[name] = _SPECIAL[value] if value in _SPECIAL else np.bytes_(value.encode())
            elif value is not None:
                holder.attrs[name] = value


def _array(recipe, parent, name, values, types=_TYPES):
    place = f"{parent.name}/{name}"
    with np.errstate(all="ignore"):
        values = np.asarray(values).astype(recipe.choice(f"{place}/type", *types))
    shapes = {"flat": values.ravel(), "deep": values[None], "turned": values.T, "empty": values[:0], "one": values[:1]}
    forms = ("plain", "deflated", "shuffled", "unwritten", "garbled", "absent", "group", "link", "scalar", *shapes)
    match form := recipe.choice(f"{place}/form", *forms):
        case "deflated" | "shuffled" | "garbled":
            array = parent.create_dataset(
                name, data=values, chunks=values.shape, compression=1, shuffle=form == "shuffled"
            )
            if form == "garbled":
                array.id.write_direct_chunk((0,) * values.ndim, b"x\x9c\x03\0\0\0\0\1")
        case "unwritten":
            parent.create_dataset(name, values.shape, values.dtype, chunks=values.shape, compression=1)
        case "group":
            parent.create_group(name)
        case "link":
            parent[name] = h5py.SoftLink(place)
        case "scalar":
            parent[name] = values.flat[0]
        case "absent":
            pass
        case _:
            parent[name] = shapes.get(form, values)
    return parent[name] if form not in ("absent", "link") else parent


def _angles(recipe, place, rays):
    even, dice = np.arange(rays) * 360 / rays, np.random.default_rng(0)
    patterns = {
        "even": even,
        "backwards": 400 - even,
        "jitter": even + dice.normal(0, 0.3, rays),
        "random": dice.uniform(-720, 720, rays),
        "sector": even / 4,
        "sliver": np.arange(rays) * 0.0101,
        "still": even * 1e-9,
        "twice": even * 2,
        "zero": even * 0,
        "huge": even * 1e305,
        "nan": even * np.nan,
        "first_half": np.where(even < 200, even, np.nan),
        "second_half": np.where(even > 160, even, np.inf),
    }
    return patterns[recipe.choice(place, *patterns)]


def _odim_root(recipe, file, *kinds):
    _attributes(recipe, file, "", Conventions=("ODIM_H5/V2_2", "ODIM_H5/V2_4"))
    source = ("NOD:abcde,WMO:01234", "PLC:abcde", "ORG:247;CTY:0", ":,::")
    when = {"date": ("20240517", *_DATES), "time": ("121500", "245960", "1215", 5)}
    _attributes(recipe, file, "what", object=kinds, source=source, **when)
    _attributes(recipe, file, "where", lat=(43.0, 90, -90, 42.5), lon=(10.0, -350, 190), height=(100.0, -400, 9000))
    radar = {"wavelength": (5.3, 3.2, 10.7), "frequency": None, "beamwidth": (1.0, 0.1, 30), "antspeed": 12.0}
    _attributes(recipe, file, "how", rpm=None, radard_steps=(None, "attenuation offset"), **radar)


def _odim_moments(recipe, dataset, shape):
    for index in range(recipe.choice(f"{dataset.name}/moments", 1, 2, 4, 6, 0)):
        data = dataset.create_group(f"data{index + 1}")
        gain, offset = {1: (0.004, 0.5), 3: (0.03, -3.0)}.get(index, (0.5, -32.0))
        quantity = (_QUANTITIES[index], *_QUANTITIES)
        _attributes(recipe, data, "what", quantity=quantity, gain=gain, offset=offset, nodata=255.0, undetect=0.0)
        codes = 2 * field(recipe.choice(f"{data.name}/fill", *FILLS), shape) + 64
        _array(recipe, data, "data", codes)


def _content(file):
    file.flush()
    return file.id.get_file_image()


def polar_file(recipe):
    with h5py.File.in_memory() as file:
        _odim_root(recipe, file, "PVOL", "SCAN", "AZIM", "COMP")
        for number in range(1, recipe.choice("sweeps", 2, 1, 3) + 1):
            dataset = file.create_group(f"dataset{number}")
            (rays, gates), length_m = shape_and_length(recipe, dataset.name)
            elevation = recipe.choice(f"{dataset.name}/tilt", number - 0.5, 0.5, 0, -1, -10, 45, 60, 80, 89.9, 90, 90.5)
            start = recipe.choice(f"{dataset.name}/start_km", 0, 25, 0.001, -length_m / 1000)
            where = {"nrays": rays, "nbins": gates, "a1gate": 0, "startaz": 10, "stopaz": (100, 10.001, 10.4)}
            _attributes(recipe, dataset, "where", elangle=elevation, rscale=length_m, rstart=start, **where)
            times = {"startdate": ("20240517", *_DATES), "starttime": "121500", "enddate": ("20240517", *_DATES)}
            _attributes(recipe, dataset, "what", product=("SCAN", "AZIM"), endtime="121530", **times)
            _attributes(recipe, dataset, "how", astart=None, malfunc=(None, "True"), azangles=(None, "0:1,1:2,a"))
            names = recipe.choice(f"{dataset.name}/angles", "", "startazA", "stopazA", "startazA stopazA", "azangles")
            for name in names.split():
                dataset["how"].attrs[name] = _angles(recipe, f"{dataset.name}/{name}", min(rays, 7200))
            _odim_moments(recipe, dataset, (rays, gates))
        return _content(file)


def cartesian_file(recipe):
    with h5py.File.in_memory() as file:
        _odim_root(recipe, file, "IMAGE", "COMP", "PVOL")
        sides = (4, 1, 2, 300)
        shape = recipe.choice("rows", *sides), recipe.choice("columns", *sides)
        reach = recipe.choice("reach_deg", 1, 1e-12, 1e-7, 0.001, 40, 200)
        corners = {
            f"{row}{column}_{axis}": middle + sign * reach
            for row, north in (("U", 1), ("L", -1))
            for column, east in (("R", 1), ("L", -1))
            for axis, middle, sign in (("lat", 43, north), ("lon", 10, east))
        }
        cell = 2 * reach * math.radians(6_371_000)
        scales = {"xscale": cell / shape[1], "yscale": cell / shape[0]} if recipe.choice("scales", 0, 1) else {}
        projdef = recipe.choice("projection", "+proj=eqc +R=6371000 +units=m", *_PROJECTIONS)
        _attributes(recipe, file, "where", projdef=projdef, **corners, **scales)
        for number in range(1, recipe.choice("images", 1, 2) + 1):
            dataset = file.create_group(f"dataset{number}")
            _attributes(recipe, dataset, "what", product=("MAX", "PPI", "VSP"), enddate="20240517", endtime="121500")
            _attributes(recipe, dataset, "where", projdef=(None, *_PROJECTIONS), UL_lon=None, LR_lat=None)
            _odim_moments(recipe, dataset, shape)
        return _content(file)


def lawr_file(recipe):
    layouts = ("Polar_Reflectivity Time Azimuth Distance", "dbz time azimuth range")
    dbz, time, azimuth, distance = recipe.choice("layout", *layouts).split()
    (rays, gates), length_m = shape_and_length(recipe, "scan")
    floats = ("f8", *_TYPES)
    with h5py.File.in_memory() as file:
        _attributes(recipe, file, "", latitude=43.0, longitude=10.0, Elevation=3.0)
        array = _array(recipe, file, dbz, field(recipe.choice("fill", *FILLS), (1, rays, gates)), floats)
        _attributes(recipe, array, "", scale_factor=None, add_offset=None, _FillValue=None, tags=(None, "noise"))
        array = _array(recipe, file, time, [recipe.choice("elapsed", 100.5, *NUMBERS)], floats)
        origins = ("2024-05-17 12:00:00 UTC", "0001-01-01T00:00+23:59", "9999-12-31T23:58-05:00", "1970-1-1")
        _attributes(
            recipe, array, "", units=tuple(f"{unit} since {at}" for unit in ("seconds", "Days") for at in origins)
        )
        _array(recipe, file, azimuth, _angles(recipe, "azimuths", rays), floats)
        _array(
            recipe, file, distance, np.arange(gates) * length_m + recipe.choice("near_m", length_m, *NUMBERS), floats
        )
        return _content(file)


def _odd_volumes():
    """Start the kernels on many oddities at once, which the mutator would take long to bring together."""
    dice = random.Random(0)
    options = {"rays": (1, 2, 3, 7, 8, 360, 361), "gates": (1, 2, 3, 5, 100), "gate_m": (1.0, 250.0, 1000.0, 10_000.0)}
    options |= {"tilt": (0.5, 0, -1, -10, 45, 60, 90), "moments": (1, 6), "data1/fill": FILLS, "data1/type": ("f8",)}
    for _ in range(600):
        places = ((f"/dataset{number}/{name}", values) for number in (1, 2) for name, values in options.items())
        yield "\n".join(f"{place} {json.dumps(dice.choice(values))}" for place, values in places).encode()


def _target(build, format_name, map_one_in, *seeds):
    def run(data):
        recipe = Recipe(data)
        quantities = frozenset() if recipe.choice("headers_only", False, True) else None
        rays = recipe.choice("site/rays", None, None, 8, 360, 7200)
        observation = read(build(recipe), quantities=quantities, format=format_name, rays=rays)
        if quantities is None:
            map_some(observation, data, map_one_in)

    warm = Recipe(b"/dataset1/moments 6\n/dataset1/rays 360\n/dataset1/gates 100")
    return Target(
        run,
        lambda: [b"\n", *seeds],
        mutate=mutate_recipe,
        warm_up=lambda: make_map(read(build(warm), format=format_name)),
    )


TARGETS = {
    "odim_polar": _target(polar_file, "odim", 1, *_odd_volumes()),
    "odim_cartesian": _target(cartesian_file, "odim", 2, b"scales 1", b"images 2\n/dataset1/moments 2"),
    "lawr_netcdf": _target(lawr_file, "lawr", 4, b'layout "dbz time azimuth range"'),
}
