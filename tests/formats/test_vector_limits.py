import os
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import shapely

from radard.formats.catchments import read_catchments
from radard.formats.land_mask import check_mask, read_sea
from radard.formats.limits import LimitSettings, in_force
from radard.geometry.terrain_sampling import TerrainPoints
from radard.model import InputError, Site

SMALL = LimitSettings(vector_mb=1, mask_mb=2, vector_features=10, vector_vertices=500)
POINTS = TerrainPoints(Site(latitude=45, longitude=9), 20_000, 36, 20)


def write(path, shapes):
    pyogrio.raw.write(str(path), shapely.to_wkb(shapes), [], [], crs="EPSG:4326", geometry_type="Polygon")
    return path


def discs(count, vertices=5, longitude=9):
    return shapely.buffer(shapely.points(longitude + np.arange(count) / 1000, 45), 0.1, quad_segs=vertices // 4)


@pytest.fixture(autouse=True)
def _small_limits():
    with in_force(SMALL):
        yield


@pytest.mark.parametrize("ending", ["geojson", "gpkg", "shp"])
@pytest.mark.parametrize("read", [read_catchments, lambda path: read_sea(path, POINTS)])
def test_too_many_features_or_vertices_are_refused(tmp_path, ending, read):
    assert len(read(write(tmp_path / f"fits.{ending}", discs(10, 44))))
    with pytest.raises(InputError, match=r"more than 10 features \(limits.vector_features\)"):
        read(write(tmp_path / f"many.{ending}", discs(11)))
    with pytest.raises(InputError, match=r"more than 500 vertices \(limits.vector_vertices\)"):
        read(write(tmp_path / f"fine.{ending}", discs(2, 260)))


def test_only_the_part_of_a_mask_in_range_counts(tmp_path):
    is_sea = read_sea(write(tmp_path / "land.gpkg", [*discs(50, 100, longitude=30), *discs(1, 100)]), POINTS)
    assert (is_sea[:, 0].any(), is_sea[:, -1].all()) == (False, True)


def test_a_shapefile_counts_with_its_table_and_a_mask_may_be_larger_unless_it_is_text(tmp_path):
    path, text = write(tmp_path / "a.shp", discs(1)), write(tmp_path / "b.geojson", discs(1))
    for large in (path.with_suffix(".dbf"), text):
        os.truncate(large, 3 << 19)
    with pytest.raises(InputError, match=r"it has 1.5 MB, past the limit of 1 MB \(limits.vector_mb\)"):
        read_catchments(path)
    with pytest.raises(InputError, match=r"limits\.vector_mb"):
        check_mask(text, None)
    assert check_mask(path, None)
    os.truncate(path, 1 << 20)
    with pytest.raises(InputError, match=r"limits\.mask_mb"):
        check_mask(path, None)


def test_a_zip_file_is_judged_by_its_content(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.shp", bytes(3 << 20))
    with pytest.raises(InputError, match=r"it unpacks to 3\.0 MB"):
        read_catchments(tmp_path / "a.zip")


def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "a.geojson")
    with pytest.raises(InputError, match="no ordinary file"):
        read_catchments(tmp_path / "a.geojson")


def test_an_outline_whose_points_are_in_no_order_is_not_mended(tmp_path):
    scribble = shapely.Polygon(np.random.default_rng(1).uniform(size=(400, 2)))
    with pytest.raises(InputError, match="feature 2 crosses itself more than 2,000 times"):
        read_catchments(write(tmp_path / "a.geojson", [*discs(1), scribble]))
