import math

import pytest

from radard.offline import check_disks
from radard.offline.check import check
from radard.settings.loading import load
from radard.state import disk_space
from radard.state.disk_space import DiskOutlook, slot_bytes
from radard.state.product_folder import slot_folder
from tests.catchments import square, write_geojson
from tests.running import OUTPUT
from tests.scans import MINUTE, NETWORK, NOON, write_odim

DAY_S = 86_400


@pytest.fixture
def settings(tmp_path):
    write_odim(tmp_path / "inbox/a.h5")

    def loaded(more="", network=NETWORK):
        (tmp_path / "radard.toml").write_text(f'{network}{OUTPUT}{more}\n[[sites]]\nid = "west"\ninbox = "inbox"\n')
        return load(tmp_path / "radard.toml")

    return loaded


def with_free(monkeypatch, count):
    for module in (disk_space, check_disks):
        monkeypatch.setattr(module, "free_bytes", lambda _: count)


def texts(findings, level):
    return [each.text for each in findings if each.level == level]


def test_a_sound_single_polarisation_site_gets_no_warning(settings, monkeypatch):
    with_free(monkeypatch, 10**12)
    site, disk = findings = check(settings())
    assert [each.level for each in findings] == ["ok", "ok"]
    assert ("single polarisation" in site.text, "a month, and 1,000 GB are free" in disk.text) == (True, True)


def test_a_full_disk_is_a_problem_and_a_step_that_was_asked_for_a_warning(settings, monkeypatch):
    with_free(monkeypatch, 10**6)
    findings = check(settings('quality.steps = ["rhohv"]'))
    assert ["is full, with 1 MB free" in text for text in texts(findings, "problem")] == [True, True]
    step, disk = texts(findings, "warning")
    assert ("rhohv is skipped" in step, "set retention.products" in disk) == (True, True)


def test_a_grid_of_metres_is_a_problem_and_no_crash(settings, tmp_path):
    write_geojson(tmp_path / "basins.json", square(id="a"))
    alerts = 'alerts = {catchments = "basins.json", rules = [{duration = "5min", yellow = 1}]}'
    config = settings(f"quality.steps = []\n{alerts}", NETWORK.replace("resolution_m = 1000", "resolution_m = 1"))
    assert ["past limits.grid_cells" in text for text in texts(check(config), "problem")] == [True]


@pytest.mark.parametrize(
    ("rule", "days"),
    [("", 10), ('products = "11d"', math.inf), ('products = "13d"', 10), ("min_free_mb = 1", math.inf)],
)
def test_the_time_until_the_disk_is_full(settings, monkeypatch, rule, days):
    """Two days of slots are there already, and there is room for ten more."""
    config = settings(f"retention = {{{rule}}}")
    for time in (NOON, NOON + 2 * 24 * 60 * MINUTE):
        (folder := slot_folder(config.output.directory, time)).mkdir(parents=True)
        (folder / "manifest.json").write_bytes(bytes(1 << 20))
    with_free(monkeypatch, 10 * 288 << 20)
    outlook = DiskOutlook.of(config, slot_bytes(config.output.directory))
    assert outlook.full_in_s / DAY_S == pytest.approx(days, rel=0.02)
