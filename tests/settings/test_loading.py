from pathlib import Path

import pytest

from radard.model import SettingsError
from radard.offline.check import what_the_daemon_lacks
from radard.settings.config import Config
from radard.settings.loading import load
from radard.settings.reference import reference
from radard.settings.tables import all_tables, table_in

ROOT = Path(__file__).parents[2]


@pytest.fixture
def settings(tmp_path):
    def loaded(text, encoding="utf-8"):
        (tmp_path / "radard.toml").write_bytes(text.encode(encoding))
        return load(tmp_path / "radard.toml")

    return loaded


def test_paths_are_relative_to_the_file_and_so_are_the_defaults(settings, tmp_path):
    config = settings('sites = [{id = "a", inbox = "in/a"}]')
    assert (config.sites[0].inbox, config.output.directory) == (tmp_path / "in/a", tmp_path / "products")


def test_a_site_changes_only_what_it_names(settings):
    config = settings("""
        quality.attenuation = {max_db = 7, max_dbz = 55}
        sites = [{id = "a", quality.attenuation.max_db = 3}, {id = "b"}]""")
    caps = [(site.quality.attenuation.max_db, site.quality.attenuation.max_dbz) for site in config.sites]
    assert caps == [(3, 55), (7, 55)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(settings, encoding):
    config = settings('[network]\r\nname = "Aléria"\r\n[composite]\r\nmethod = "Nearest"\r\n', encoding)
    assert (config.network.name, config.composite.method) == ("Aléria", "nearest")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('network.slott = "5min"', "network.slott: unknown key; did you mean slot?"),
        ("grid.resolution = 500", "did you mean resolution_m?"),
        ('listen = "127.0.0.1:1"', "it belongs in [http]"),
        ("network.slot = 300", "with its unit"),
        ('network.slot = "10s"', '"30s" to "1h"'),
        ('grid.crs = "EPSG:4326"', "projection in metres"),
        ('grid.crs = "+proj=stere +lat_0=90 +a=6378.137 +b=6356.752"', "axes in km"),
        ('grid = {crs = "EPSG:3035", resolution_m = 300, bounds = [0, 0, 1000, 900]}', "multiple of resolution_m"),
        ('sites = [{id = "../up"}]', "sites[../up].id"),
        ('sites = [{id = "a"}, {id = "A"}]', "two sites"),
        ('[sites]\nid = "a"', "double brackets"),
        ('sites = [{id = "a"}]\nquality.steps = ["textur"]', "quality.steps: 'textur' should be"),
        ('output = {products = ["volume"], formats = ["geotiff"]}', "needs one of these formats"),
        ('output.directory = "C:\\Users"', "single quotes"),
    ],
)
def test_each_mistake_is_named_once_with_its_cure(settings, text, message):
    with pytest.raises(SettingsError) as raised:
        settings(text)
    (line,) = str(raised.value).splitlines()
    assert message in line
    assert "radard.toml" in line


def test_every_key_is_described_and_the_reference_is_current():
    fields = {
        (name, key): field for name, table in all_tables(Config).items() for key, field in table.model_fields.items()
    }
    assert [name for name, field in fields.items() if not (field.description or table_in(field.annotation))] == []
    assert (ROOT / "docs/settings.md").read_text() == reference(), "run `make docs`"


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.toml")), ids=lambda path: path.name)
def test_the_example_networks_are_fit_for_the_daemon(path):
    assert what_the_daemon_lacks(load(path), {}) == []


def test_a_preset_lies_under_what_is_written(settings):
    (site,) = settings('quality.texture.window_gates = 5\nsites = [{id = "a", quality.preset = "WR10X"}]').sites
    assert (site.quality.texture.window_gates, site.quality.texture.threshold_db) == (5, 7)
