from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import rasterio

from radard.geometry.blockage import beam_blockage
from radard.model import Site, Sweep, Volume
from radard.pipeline import soundings
from radard.pipeline.ancillary import AncillaryData
from radard.settings.loading import validate

NOON = datetime(2024, 5, 14, 12, tzinfo=UTC)
SWEEP = Sweep(0.5, NOON, NOON, 4, 20, 1000, {}, azimuth_start_deg=-45)
VOLUME = Volume(Site("a", 45, 9, 50), NOON, (SWEEP,))


def ground(folder, **terrain):
    config = validate({"terrain": terrain, "sites": [{"id": "a"}]}, folder, "test")
    return AncillaryData(config), config.sites[0]


def write_dem(path, ground_m=20, west=8.5, north=45.5):
    """Nodata to the north, a sea bed to the west, and an end to the south."""
    heights = np.full((55, 100), ground_m, np.int16)
    heights[:45], heights[45:, :45] = -1, -300
    transform = rasterio.Affine(0.01, 0, west, 0, -0.01, north)
    with rasterio.open(path, "w", "GTiff", 100, 55, 1, "EPSG:4326", transform, "int16", nodata=-1) as file:
        file.write(heights, 1)


@pytest.mark.parametrize(("sign", "sea"), [("nodata", [1, 0, 0, 0]), ("zero", [0, 0, 0, 1]), ("both", [1, 0, 0, 1])])
def test_the_sea_in_a_terrain_model(tmp_path, sign, sea):
    write_dem(tmp_path / "dem.tif")
    around, site = ground(tmp_path, dem="dem.tif", sea_in_dem=sign)
    terrain = around.terrain(site, VOLUME)
    assert terrain.sea_below(SWEEP)[:, -1].tolist() == sea
    assert terrain.heights_m[810, -1] == (0 if sea[3] else -300)


def test_an_unreadable_model_is_reported_and_taken_up_once_mended(tmp_path):
    (tmp_path / "dem.tif").write_text("junk")
    around, site = ground(tmp_path, dem="dem.tif")
    assert "dem.tif: it cannot be read" in around.problems(None, None)[0]
    assert around.terrain(site, VOLUME).failure == around.problems(site, VOLUME)[0]
    write_dem(tmp_path / "dem.tif", ground_m=200)
    terrain = around.terrain(site, VOLUME)
    assert (terrain.ground_m, terrain.is_sea, around.problems(None, None)) == (200, None, [])
    assert around.terrain(site, VOLUME) is terrain
    gaps, buried = around.problems(site, VOLUME)
    assert "has no height" in gaps
    assert "altitude is 50 m and the terrain model's surface is at 200 m" in buried


def test_nothing_set_is_no_problem(tmp_path):
    around, site = ground(tmp_path)
    assert (around.terrain(site, VOLUME), around.problems(site, VOLUME), around.problems(None, None)) == (None, [], [])
    assert around.freezing_level(NOON) == (None, None, None)


def test_avellino_is_shaded_where_its_operator_finds(real_data):
    around, site = ground(real_data, dem="dem/italy_30s.tif")
    radar, sweep = Site("a", 41.052167, 15.235667, 1050, beam_width_deg=3), Sweep(1, NOON, NOON, 360, 240, 450, {})
    share = beam_blockage(sweep, radar, around.terrain(site, Volume(radar, NOON, (sweep,)))).share
    assert ((share > 0.1) == (np.loadtxt(real_data / "wr10x/AV/blockage/mc-01").T > 0)).mean() > 0.9


def sounding(time, level_m):
    rows = "".join(f"{time:%F %R},{height},{(level_m - height) / 200}\n" for height in (0, 500, 6000))
    return "time,height,temperature\n" + rows


def air(folder, **settings):
    return AncillaryData(validate({"freezing_level": {"soundings": str(folder), **settings}}, folder, "test"))


def test_each_slot_takes_the_sounding_of_its_time_until_it_is_stale(tmp_path):
    (tmp_path / "b.csv").write_text(sounding(NOON, 2000))
    (tmp_path / "a.csv").write_text(sounding(NOON + timedelta(hours=12), 3000))
    around = air(tmp_path, height_m=1234)
    levels = [around.freezing_level(NOON + timedelta(hours=hours)) for hours in (-2, -1, 10, 11, 36, 37)]
    assert [level.height_m for level in levels] == [1234, 2000, 2000, 3000, 3000, 1234]
    assert [level.trouble is None for level in levels] == [False, True, True, True, True, False]
    assert "of 2024-05-15 00:00, is stale" in levels[-1].trouble
    assert air(tmp_path).freezing_level(NOON + timedelta(days=9)).height_m is None


def test_files_are_taken_up_as_they_come_and_read_once(tmp_path, monkeypatch):
    reads, read = [], soundings.read_soundings
    monkeypatch.setattr(soundings, "read_soundings", lambda *file: reads.append(file[1]) or read(*file))
    monkeypatch.setattr(soundings, "_RESCAN_S", 0)
    folder, text = tmp_path / "soundings", sounding(NOON, 2000)
    around = air(folder)
    assert "soundings is no folder" in around.problems(None, None)[0]
    folder.mkdir()
    (folder / "new.csv").write_text(text[:-12])
    assert "new.csv: it ends at 500 m" in around.freezing_level(NOON).trouble
    (folder / "new.csv").write_text(text)
    (folder / "junk").write_bytes(bytes(range(256)))
    for _ in range(3):
        assert around.freezing_level(NOON) == (2000, "sounding of 2024-05-14T12:00Z", None)
    assert sorted(reads) == ["junk", "new.csv", "new.csv"]
    folder.rename(tmp_path / "away")
    assert around.freezing_level(NOON).height_m == 2000
