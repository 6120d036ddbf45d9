"""netCDF is read back with the netCDF library through xarray, and with GDAL."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasterio
import xarray

from radard.geometry.projection import WGS84, to_degrees, to_map
from radard.model import Grid
from tests.published import GRID, image, minutes, publish

PROJECTIONS = {
    "UTM": ("EPSG:32632", 10, 43),
    "equal area, north first": ("EPSG:3035", 5, 51),
    "Belgian Lambert 72": ("EPSG:31370", 5, 51),
    "Swiss oblique Mercator": ("EPSG:2056", 8, 47),
    "Dutch oblique stereographic": ("EPSG:28992", 5, 52),
    "British": ("EPSG:27700", -2, 53),
    "polar stereographic": ("+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040", 10, 51),
    "Albers, south": ("EPSG:3577", 145, -38),
    "equidistant": ("+proj=aeqd +lat_0=60 +lon_0=25 +datum=WGS84", 26, 61),
    "web Mercator": ("EPSG:3857", 8, 47),
    "geographic": ("EPSG:4326", 8, 47),
}


def written(tmp_path, picture):
    folder = publish(tmp_path, 0, picture, formats=("geotiff", "netcdf"))
    return next(folder.glob("*.nc")), next(folder.glob("*.tif"))


def grid_at(crs, longitude, latitude):
    cell = 0.01 if crs == "EPSG:4326" else 1000
    west, north = (float(value) // cell * cell for value in to_map(crs, longitude, latitude))
    return Grid(crs, west, north, cell, cell / 2, 6, 8)


def from_parameters(mapping):
    terms = {
        name: np.asarray(value).tolist() for name, value in mapping.items() if not name.endswith(("_wkt", "_name"))
    }
    text = pyproj.CRS.from_cf(terms | {"grid_mapping_name": mapping["grid_mapping_name"]}).to_proj4()
    # CF has no angle for the grid of an oblique Mercator. PROJ's default is the azimuth, and pyproj sets 0.
    return text.replace("+gamma=0 ", "")


@pytest.mark.filterwarnings("ignore:You will likely lose")
@pytest.mark.parametrize("projection", PROJECTIONS)
def test_xarray_and_gdal_give_the_geotiffs_values_in_the_same_places(tmp_path, projection):
    grid = grid_at(*PROJECTIONS[projection])
    rain = np.random.default_rng(0).uniform(0, 50, grid.shape)
    rain[0, :2] = np.nan, -np.inf
    netcdf, geotiff = written(tmp_path, image("sri", [rain], grid))
    with rasterio.open(geotiff) as truth, rasterio.open(netcdf) as gdal, xarray.open_dataset(netcdf) as dataset:
        expected = truth.read(1, masked=True).astype(float).filled(np.nan) * truth.scales[0]
        np.testing.assert_allclose(gdal.read(1, masked=True).filled(np.nan), expected, rtol=1e-6)
        np.testing.assert_allclose(dataset.sri[0], expected, rtol=1e-6)
        rows, columns = np.indices(grid.shape).reshape(2, -1)
        places = to_degrees(truth.crs.to_wkt(), *truth.xy(rows, columns))
        centres = dataset.x.values[columns], dataset.y.values[rows]
        for crs, points in ((gdal.crs.to_wkt(), gdal.xy(rows, columns)), (dataset.crs.crs_wkt, centres)):
            assert WGS84.inv(*places, *to_degrees(crs, *points))[2].max() < 0.01
        # Most models know CF's parameters or each cell's position, and no WKT.
        if "latitude" in dataset:
            found = dataset.longitude.values.ravel(), dataset.latitude.values.ravel()
        else:
            found = to_degrees(from_parameters(dataset.crs.attrs), *centres)
        assert WGS84.inv(*places, *found)[2].max() < 3


def test_no_echo_and_not_observed_stay_apart(tmp_path):
    dbz = np.full(GRID.shape, 30.2)
    dbz[0, :2] = np.nan, -np.inf
    vmi = xarray.load_dataset(written(tmp_path, image("vmi", [dbz]))[0]).vmi
    np.testing.assert_array_equal(vmi[0, 0, :3], [np.nan, -32, 30])
    assert vmi.no_echo_value == -32


def test_a_map_of_several_tiles_with_empty_ones_comes_back_whole(tmp_path):
    grid = replace(GRID, rows=515, columns=1031)
    rain = np.arange(515 * 1031).reshape(grid.shape) % 601 / 4
    rain[:300, :400] = np.nan
    netcdf, _ = written(tmp_path, image("sri", [rain], grid))
    np.testing.assert_allclose(xarray.load_dataset(netcdf).sri[0], rain, rtol=1e-6)


def test_a_forecast_has_its_leads_along_time(tmp_path):
    dataset = xarray.load_dataset(written(tmp_path, image("rain_forecast", [1, 3], leads_minutes=[15, 60]))[0])
    assert dataset.rain_forecast.dims == ("time", "y", "x")
    assert minutes(dataset.time_bounds) == [[0, 15], [0, 60]]
    assert minutes(dataset.forecast_reference_time) == 0
    assert dataset.title == "Weather radar products of Küste: composite"


def test_side_views_are_not_passed_off_as_maps(tmp_path):
    hvmi = xarray.load_dataset(written(tmp_path, image("hvmi", [10, 20, 30]))[0]).hvmi
    assert np.unique(hvmi).tolist() == [10]
