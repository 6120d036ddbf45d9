import json

import numpy as np
import pyproj
import pytest
import rasterio

from radard.formats.dem import read_relief, tiles_in
from radard.formats.land_mask import read_sea
from radard.geometry.projection import to_map, travel
from radard.geometry.terrain_sampling import TerrainPoints
from radard.model import InputError, Site

SITE = Site(latitude=45, longitude=9)
NORTH, EAST, SOUTH, WEST = (0, 1000), (270, 1000), (540, 1000), (810, 1000)


@pytest.fixture(scope="module")
def fan():
    return TerrainPoints(SITE, 20_000)


def write(path, values, bounds=(8.5, 44.5, 9.5, 45.5), crs="EPSG:4326", driver="GTiff", **profile):
    values = np.asarray(values, np.float32)
    height, width = values.shape
    west, south, east, north = bounds
    transform = rasterio.Affine((east - west) / width, 0, west, 0, (south - north) / height, north)
    with rasterio.open(path, "w", driver, width, height, 1, crs, transform, "float32", **profile) as file:
        file.write(values, 1)
    return path


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32632", "EPSG:3035"])
def test_a_slope_lies_in_the_same_place_in_any_projection(tmp_path, fan, crs):
    def slope(longitude, latitude):
        return 2000 + 3000 * (longitude - 9) + 1000 * (latitude - 45)

    (west, east), (south, north) = to_map(crs, [8.5, 9.5], [44.5, 45.5])
    shares = (np.arange(100) + 0.5) / 100
    x, y = np.meshgrid(west + shares * (east - west), north - shares * (north - south))
    heights = slope(*pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y))
    relief = read_relief([write(tmp_path / "dem.tif", heights, (west, south, east, north), crs)], fan)
    truth = slope(*travel(SITE, (np.arange(1080) + 0.5) / 3, 15_005))
    np.testing.assert_allclose(relief.heights_m[:, 1500], truth, atol=0.1)


def test_the_first_tile_with_a_value_wins_and_a_broken_one_costs_only_itself(tmp_path, fan):
    write(tmp_path / "a.tif", [[100] * 2] * 20 + [[-1] * 2] * 20, (8.5, 44.5, 9, 45.5), nodata=-1)
    write(tmp_path / "b.asc", np.full((4, 4), 7), driver="AAIGrid")
    (tmp_path / "a0.tif").write_text("junk")
    (tmp_path / "README.txt").write_text("about")
    relief = read_relief(tiles_in([tmp_path]), fan)
    assert relief.heights_m[[945, 675, 135], 1500].tolist() == [100, 7, 7]
    assert [failure.split(": ")[0] for failure in relief.failures] == [str(tmp_path / "a0.tif")]


def test_a_huge_model_is_read_only_round_the_radar(tmp_path, fan):
    path = tmp_path / "world.vrt"
    path.write_text(
        '<VRTDataset rasterXSize="1296000" rasterYSize="648000"><SRS>EPSG:4326</SRS>'
        f"<GeoTransform>-180, {1 / 3600}, 0, 90, 0, {-1 / 3600}</GeoTransform>"
        '<VRTRasterBand dataType="Int16"><Offset>42</Offset></VRTRasterBand></VRTDataset>'
    )
    assert (read_relief([path], fan).heights_m == 42).all()


def test_both_sides_of_the_date_line(tmp_path):
    path = write(tmp_path / "dem.tif", np.tile(np.repeat([10, 20], 1800), (4, 1)), (-180, -1, 180, 1))
    heights = read_relief([path], TerrainPoints(Site(latitude=0, longitude=179.99), 40_000)).heights_m
    assert (heights[EAST], heights[WEST]) == (10, 20)


@pytest.mark.parametrize("void", [-9999, -32768, np.nan])
def test_undeclared_voids_and_feet(tmp_path, fan, void):
    path = write(tmp_path / "dem.tif", np.tile(np.repeat([void, 1000], 50), (2, 1)))
    with rasterio.open(path, "r+") as file:
        file.units = ["ft"]
    relief = read_relief([path], fan)
    assert (relief.is_known[WEST], relief.heights_m[WEST]) == (False, 0)
    assert relief.heights_m[EAST] == pytest.approx(304.8)


def test_metres_without_a_projection_need_the_setting(tmp_path, fan):
    path = write(tmp_path / "dem.tif", [[5]], (450e3, 4900e3, 550e3, 5050e3), crs=None)
    assert "set terrain.crs" in read_relief([path], fan).failures[0]
    assert (read_relief([path], fan, "EPSG:32632").heights_m == 5).all()


def test_a_file_cut_short_is_a_failure(tmp_path, fan):
    path = write(tmp_path / "dem.tif", np.ones((200, 200)))
    path.write_bytes(path.read_bytes()[:20_000])
    assert "cannot be read" in read_relief([path], fan).failures[0]


@pytest.mark.parametrize(("marks", "expected"), [("land", [True, False, False]), ("sea", [False, True, False])])
def test_a_raster_mask_and_what_lies_beyond_it(tmp_path, fan, marks, expected):
    path = write(tmp_path / "mask.tif", [[255, 0, 1]], (8.5, 44.99, 9.3, 45.5), nodata=255)
    is_sea = read_sea(path, fan, marks)
    assert [is_sea[WEST], is_sea[EAST], is_sea[SOUTH]] == expected


def write_shape(path, kind, coordinates):
    crs = {"type": "name", "properties": {"name": "EPSG:32632"}}
    feature = {"type": "Feature", "properties": {}, "geometry": {"type": kind, "coordinates": coordinates}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))
    return path


def test_polygons_with_a_hole(tmp_path, fan):
    def ring(west, south, east, north):
        return [[x * 1000, y * 1000] for x, y in [(west, south), (east, south), (east, north), (west, north)] * 2][:5]

    path = write_shape(tmp_path / "land.json", "Polygon", [ring(495, 4000, 900, 6000), ring(498, 4990, 502, 4996)])
    is_sea = read_sea(path, fan)
    assert [is_sea[each] for each in (NORTH, EAST, SOUTH, WEST)] == [True, False, False, True]
    assert is_sea[810].argmax() * fan.bin_length_m == pytest.approx(5000, abs=20)


def test_masks_that_are_of_no_use(tmp_path, fan):
    with pytest.raises(InputError, match="no polygons"):
        read_sea(write_shape(tmp_path / "coast.json", "LineString", [[0, 0], [1, 1]]), fan)
    with pytest.raises(InputError, match="covers nothing"):
        read_sea(write(tmp_path / "far.tif", [[1]], (20, 20, 22, 22)), fan)
    with pytest.raises(InputError, match="no such file"):
        read_sea(tmp_path / "absent.shp", fan)
