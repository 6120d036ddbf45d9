"""Small scans whose content is known, and ODIM files of them written without radard's own writer."""

import json
from datetime import UTC, datetime, timedelta

import h5py
import numpy as np
import pyproj
import rasterio

NOON = datetime(2024, 6, 1, 12, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
PLACES = {"west": (43.0, 10.0), "east": (43.0, 10.4), "north": (43.3, 10.2)}
GEOD = pyproj.Geod(ellps="WGS84")

NETWORK = """
network = {name = "test", slot = "5min", wait = "1s"}
grid = {crs = "EPSG:32632", resolution_m = 1000, bounds = [530000, 4710000, 670000, 4840000]}
"""


def even(dbz, rays=360, gates=40):
    return np.full((rays, gates), dbz, np.float32)


def write_odim(path, sweeps=None, site="west", time=NOON, quantity="DBZH", gate_m=1000.0, edit=None):
    """`sweeps` maps elevations to dBZ. `edit` is given the open file, to put a quirk in."""
    sweeps = {0.5: even(20), 1.5: even(20)} if sweeps is None else sweeps
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs["Conventions"] = np.bytes_("ODIM_H5/V2_2")
        day, clock = f"{time:%Y%m%d}", f"{time:%H%M%S}"
        kind = "PVOL" if len(sweeps) > 1 else "SCAN"
        describe(file, "what", object=kind, version="H5rad 2.2", date=day, time=clock, source=f"NOD:{site}")
        describe(file, "where", lat=PLACES[site][0], lon=PLACES[site][1], height=100.0)
        describe(file, "how", wavelength=5.3, beamwidth=1.0, antspeed=12.0)
        for number, (elevation, dbz) in enumerate(sweeps.items(), start=1):
            dataset = file.create_group(f"dataset{number}")
            describe(dataset, "what", product="SCAN", startdate=day, starttime=clock, enddate=day, endtime=clock)
            rays, gates = dbz.shape
            describe(dataset, "where", elangle=elevation, nrays=rays, nbins=gates, rscale=gate_m, rstart=0.0, a1gate=0)
            data = dataset.create_group("data1")
            describe(data, "what", quantity=quantity, gain=0.5, offset=-32.0, nodata=255.0, undetect=0.0)
            codes = np.nan_to_num((dbz + 32) * 2, nan=255, neginf=0).astype(np.uint8)
            data.create_dataset("data", data=codes, chunks=codes.shape, compression="gzip")
        if edit:
            edit(file)
    return path


def describe(parent, group, /, **attributes):
    for name, value in attributes.items():
        parent.require_group(group).attrs[name] = np.bytes_(value) if isinstance(value, str) else value


def place(site, azimuth_deg, distance_m):
    """Return the longitude and latitude at a bearing from a site."""
    return GEOD.fwd(PLACES[site][1], PLACES[site][0], azimuth_deg, distance_m)[:2]


def manifests(directory):
    return sorted(directory.glob("[0-9]*/*/*/*/manifest.json"))


def entry(manifest, name, scope="composite", file_format="geotiff"):
    products = json.loads(manifest.read_text())["products"]
    (found,) = [
        each for each in products if (each["name"], each["scope"], each["format"]) == (name, scope, file_format)
    ]
    return found | {"path": manifest.parent / found["path"]}


def pixels(manifest, name, scope="composite"):
    """Return bands x rows x columns in physical units, NaN where not observed."""
    with rasterio.open(entry(manifest, name, scope)["path"]) as image:
        return image.read(masked=True).astype("f4").filled(np.nan) * image.scales[0] + image.offsets[0]


def value_at(manifest, name, point, scope="composite", band=0):
    with rasterio.open(entry(manifest, name, scope)["path"]) as image:
        row, column = image.index(*pyproj.Transformer.from_crs(4326, image.crs, always_xy=True).transform(*point))
    return pixels(manifest, name, scope)[band, row, column]


def arrays(manifest):
    """Read all that the manifest lists, which fails on half a product."""
    found = {}
    for name in (product["path"] for product in json.loads(manifest.read_text())["products"]):
        if name.endswith(".tif"):
            with rasterio.open(manifest.parent / name) as image:
                found[name] = image.read()
        elif name.endswith("json"):
            found[name] = json.loads((manifest.parent / name).read_bytes())
        else:
            with h5py.File(manifest.parent / name) as file:
                paths = []
                file.visit(paths.append)
                found |= {f"{name}/{path}": file[path][:] for path in paths if path.endswith("/data")}
    return found
