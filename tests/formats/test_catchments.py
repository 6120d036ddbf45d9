import contextlib
import json
import zipfile

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from radard.formats.catchments import projected, read_catchments
from radard.model import InputError
from tests.catchments import square, write_geojson

BOX = shapely.box(10, 43, 10.1, 43.1)


def write_layer(path, crs="EPSG:4326", layer="basins"):
    transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    shape = shapely.transform(BOX, lambda xy: np.column_stack(transformer.transform(*xy.T)))
    columns = [np.array([7.0]), np.array(["Città"], object)]
    options = {"crs": crs, "layer": layer, "geometry_type": "Polygon"}
    pyogrio.raw.write(str(path), np.array([shape.wkb], object), columns, ["ID", "Name"], **options)
    return path


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3003", "EPSG:3035"])
def test_every_format_and_projection_gives_the_same_place(tmp_path, ending, crs):
    (found,) = read_catchments(write_layer(tmp_path / f"a.{ending}", crs))
    assert (found.id, found.name) == ("7", "Città")
    assert projected([found], "EPSG:4326")[0].hausdorff_distance(BOX) < 1e-4


def test_a_shapefile_that_is_zipped_or_has_lost_companions(tmp_path):
    path = write_layer(tmp_path / "a.shp", "EPSG:32632")
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, part.name)
    assert read_catchments(tmp_path / "b.zip")[0].name == "Città"
    for ending in (".prj", ".cpg"):
        path.with_suffix(ending).unlink()
    with pytest.raises(InputError, match=r"set alerts\.crs"):
        read_catchments(path)
    assert read_catchments(path, crs="EPSG:32632")[0].name == "Città"
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match="shx"):
        read_catchments(path)


def test_one_of_several_layers_must_be_chosen(tmp_path):
    path = write_layer(write_layer(tmp_path / "a.gpkg"), layer="towns")
    with pytest.raises(InputError, match="basins, towns"):
        read_catchments(path)
    assert read_catchments(path, layer="Towns", id_attribute="fid")[0].id == "1"


def test_parts_with_one_id_are_joined_but_namesakes_are_not(tmp_path):
    path = write_geojson(tmp_path / "a", square(id="a", name="Rio"), square(0, id="a", name="Rio"), square())
    assert [(each.id, len(each.shape.geoms)) for each in read_catchments(path)] == [("a", 2), ("3", 1)]
    with pytest.raises(InputError, match="two catchments are called 'Rio'"):
        read_catchments(write_geojson(path, square(name="Rio"), square(0, name="Rio")))
    with pytest.raises(InputError, match="no attribute 'code'; it has name"):
        read_catchments(path, id_attribute="code")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_crossed_outlines_and_control_characters(tmp_path, encoding):
    bow_tie = {"type": "Polygon", "coordinates": [[[0, 0, 5], [2, 2, 5], [2, 0, 5], [0, 2, 5], [0, 0, 5]]]}
    feature = square(name=" Città\n\x1b\0alta") | {"geometry": bow_tie}
    (tmp_path / "a").write_text(json.dumps(feature, ensure_ascii=False), encoding)
    (found,) = read_catchments(tmp_path / "a")
    assert (found.name, found.shape.area) == ("Città alta", 2)


JUNK = st.recursive(st.none() | st.floats() | st.integers() | st.text(max_size=3), st.lists, max_leaves=12)


@given(st.sampled_from(["geometry", "properties", "id", "crs", "coordinates", "point"]), JUNK)
def test_damaged_geojson_is_read_or_refused(tmp_path_factory, where, junk):
    feature = square()
    if where == "point":
        feature["geometry"]["coordinates"][0][1] = [10.0, junk]
    else:
        (feature["geometry"] if where == "coordinates" else feature)[where] = junk
    path = write_geojson(tmp_path_factory.getbasetemp() / "junk", feature, crs=feature.get("crs"))
    with contextlib.suppress(InputError):
        assert all(shape.is_valid for shape in projected(read_catchments(path), "EPSG:32632"))
