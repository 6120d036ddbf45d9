"""No file and no grid may end a run in silence, or with nothing to show."""

import pytest

from radard.model import SettingsError
from tests.scans import describe, even, write_odim

QUICK = 'quality.steps = []\noutput.products = ["vmi"]\n'


def grid(west):
    return f'grid = {{crs = "EPSG:32632", resolution_m = 1000, bounds = [{west}, 4750000, {west + 9000}, 4770000]}}\n'


def test_a_grid_must_be_seen_by_a_site_but_need_not_hold_one(tmp_path, process):
    write_odim(tmp_path / "in/scan.h5")
    with pytest.raises(SettingsError, match="the grid holds none of the sites"):
        process(QUICK + grid(700_000))
    assert len(process(QUICK + grid(600_000)).manifests) == 1


def test_neither_a_radar_on_another_continent_nor_one_of_very_many_rays_ends_the_run(tmp_path, process):
    write_odim(tmp_path / "in/a.h5", {0.5: even(20, rays=9000, gates=4)})
    write_odim(tmp_path / "in/b.h5", {1.5: even(20)})
    stray = write_odim(tmp_path / "in/c.h5", site="east", edit=lambda file: describe(file, "where", lat=-33, lon=150))
    result = process('quality.steps = []\noutput.products = ["vmi", "volume"]\ngrid.resolution_m = 250')
    assert (len(result.manifests), list(result.rejected), result.failed) == (1, [stray], [])
