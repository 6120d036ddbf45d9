from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import rasterio
from typer.testing import CliRunner

from radard.cli import app
from radard.formats.odim.writer import write_volume
from radard.geometry.projection import to_map
from radard.model import Moment, Provenance, Site, Sweep, Volume
from radard.offline.export_visibility import visibility_classes

TIME = datetime(2024, 5, 14, tzinfo=UTC)


def test_the_six_classes():
    found = visibility_classes(np.array([0, 16, 17, 49, 50, 83, 84, 100, np.nan], np.float32))
    np.testing.assert_array_equal(found, [1, 1, 2, 3, 4, 5, 6, 6, np.nan])


def at(path, longitude):
    with rasterio.open(path) as file:
        return (next(file.sample([to_map(file.crs.to_wkt(), longitude, 45)])) * file.scales[0]).tolist()


def test_two_radars_see_each_its_own_side_of_a_wall(tmp_path):
    heights = np.zeros((1, 200), np.int16)
    heights[:, 99:101] = 900
    transform = rasterio.Affine(0.01, 0, 8, 0, -2, 46)
    with rasterio.open(tmp_path / "dem.tif", "w", "GTiff", 200, 1, 1, "EPSG:4326", transform, "int16") as file:
        file.write(heights, 1)
    sweep = Sweep(1, TIME, TIME, 36, 40, 1000, {"DBZH": Moment.of(np.zeros((36, 40)))})
    (tmp_path / "in").mkdir()
    for name, longitude in (("west", 8.85), ("east", 9.15), ("lost", 20)):
        site = Site(name, 45, longitude, 30, {"NOD": name})
        volume = Volume(site, TIME, (sweep, replace(sweep, elevation_deg=8)))
        write_volume(tmp_path / "in" / f"{name}.h5", volume, Provenance("test", TIME, TIME, TIME, (site,)))
    (tmp_path / "radard.toml").write_text('[terrain]\ndem = "dem.tif"')
    arguments = [tmp_path / "in", "-c", tmp_path / "radard.toml", "-o", tmp_path]
    result = CliRunner().invoke(app, ["export", "visibility", *map(str, arguments)])
    assert (result.exit_code, len(result.stdout.split())) == (1, 6)
    assert "site lost: terrain.dem: it has no heights" in result.stderr
    assert at(tmp_path / "west_visibility.tif", 8.9) == [100, 100]
    assert at(tmp_path / "west_visibility.tif", 9.1) == [0, 100]
    assert at(tmp_path / "west_visibility_classes.tif", 9.1) == [1, 6]
    assert at(tmp_path / "composite_visibility.tif", 9.1) == [100, 100]
