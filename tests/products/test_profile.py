"""The vertical profile: its estimate, and what it does to the products."""

import json
from datetime import timedelta

import numpy as np
import pytest

import radard
from radard.geometry.melting_layer import MeltingLayer
from radard.geometry.terrain import Terrain
from radard.model.memory import ShortMemory
from radard.pipeline import site_stage
from radard.products.columns import Columns
from radard.products.hybrid_scan import Beam
from radard.products.profile_correction import ground_dbz, with_overshooting, without_bright_band
from radard.products.profile_fit import estimate_profile
from radard.products.rain_rate import RainSettings, surface_rain
from tests.melting import ELEVATIONS_DEG, bright_band, sweeps_of, work_of
from tests.scans import NOON, entry, pixels, write_odim

SEEN = MeltingLayer.seen(1500, "bright band")
HIGH = ELEVATIONS_DEG[1:]
"""The lowest of these is in the bright band at 50 km, and 2 km above it at 110 km."""
PLAIN = """
grid = {crs = "+proj=aeqd +lat_0=43 +lon_0=10", resolution_m = 2000, bounds = [-60000, -60000, 60000, 60000]}
quality.steps = []
"""


def columns_of(sweeps, layer=None, memory=None, terrain=None):
    work, memory = work_of(sweeps), memory or ShortMemory(NOON)
    beams = [Beam(each.sweep, each.dbz, None) for each in work.sweeps]
    return Columns(
        work.site, beams, layer, None, terrain, lambda columns: estimate_profile(columns, memory, memory.slot)
    )


def at_ground(columns):
    return ground_dbz(columns, 12, 10)


@pytest.mark.parametrize("layer", [SEEN, None, MeltingLayer.around(3500)], ids=["seen", "unknown", "set wrongly"])
def test_even_rain_comes_out_even_through_the_band_and_the_snow(layer):
    columns = columns_of(sweeps_of(bright_band(), HIGH), layer)
    assert np.ptp(columns.surface_dbz()[0, :110]) > 12
    assert at_ground(columns)[:, :110] == pytest.approx(30, abs=1 if layer is SEEN else 2.5)


@pytest.mark.parametrize("layer", [None, MeltingLayer.around(1500)])
@pytest.mark.parametrize(
    "sweeps",
    [
        sweeps_of(bright_band(), [1.5]),
        sweeps_of(lambda heights_m: 30 + 0 * heights_m),
        sweeps_of(bright_band(rain_dbz=0)),
    ],
    ids=["one sweep", "level profile", "faint echo"],
)
def test_without_evidence_nothing_changes(sweeps, layer):
    columns = columns_of(sweeps, layer)
    assert at_ground(columns) == pytest.approx(columns.surface_dbz(), abs=1e-3)


def test_one_sweep_gets_the_typical_profile_if_a_radar_has_seen_the_layer():
    columns = columns_of(sweeps_of(bright_band(), [1.5]), SEEN)
    assert columns.profile.source == "typical"
    assert at_ground(columns)[:, :110] == pytest.approx(30, abs=2.5)


def test_each_direction_has_its_own_profile():
    steep, gentle = (sweeps_of(bright_band(snow_db_per_km=slope), HIGH) for slope in (6, 2))
    columns = columns_of({angle: np.concatenate([steep[angle][:36], gentle[angle][36:]]) for angle in HIGH}, SEEN)
    assert at_ground(columns)[[18, 54], 100] == pytest.approx(30, abs=1)


def test_the_correction_is_bounded():
    columns = columns_of(sweeps_of(bright_band(), HIGH), SEEN)
    change_db = ground_dbz(columns, 4, 2) - columns.surface_dbz()
    assert (change_db.min(), change_db.max()) == pytest.approx((-2, 4), abs=1e-3)


def test_a_convective_core_is_left_alone():
    sweeps, core = sweeps_of(bright_band(), HIGH), np.s_[10:14, 45:55]
    for dbz in sweeps.values():
        dbz[core] = 42
    columns = columns_of(sweeps, SEEN)
    assert (at_ground(columns)[10:14, 46:54] == 42).all()
    assert (without_bright_band(columns).beams[0].dbz[10:14, 46:54] == 42).all()
    assert at_ground(columns)[30, 50] == pytest.approx(30, abs=1)


def test_the_profile_fades_when_the_evidence_ends():
    memory, single = ShortMemory(NOON), sweeps_of(bright_band(), [1.5])
    assert columns_of(sweeps_of(bright_band(), HIGH), memory=memory).profile
    later = [columns_of(single, memory=memory.at(NOON + timedelta(minutes=minutes))) for minutes in (5, 20, 35)]
    added_db = [float((at_ground(each) - each.surface_dbz())[0, 110]) for each in later]
    assert added_db[0] > 6 > added_db[1] > 2
    assert added_db[2] == 0


def test_a_beam_above_shallow_rain_has_no_quality_and_can_be_masked():
    columns = columns_of(sweeps_of(lambda heights_m: np.where(heights_m < 1800, 28.0, -30), HIGH))
    quality = with_overshooting(np.ones(columns.plane.shape, np.float32), columns)
    assert quality[0, 20] > 0.95
    assert quality[0, 140] < 0.1
    assert surface_rain(columns, RainSettings())[0, 155] == 0
    assert np.isnan(surface_rain(columns, RainSettings(mask_overshoot=True))[0, 155])


def test_snow_falls_on_the_ground_above_the_freezing_level():
    ground_m = np.repeat(np.array([[0], [800], [1200]], np.float32), 2, axis=1)
    sweeps = sweeps_of(lambda heights_m: 20 + 0 * heights_m, [1.5])
    columns = columns_of(sweeps, MeltingLayer.around(1000), terrain=Terrain(80_000, ground_m, None))
    assert surface_rain(columns, RainSettings())[[10, 35, 60], 50] == pytest.approx([0.648, 0.824, 1], abs=0.001)
    assert surface_rain(columns, RainSettings(use_snow_law=False))[60, 50] == pytest.approx(0.648, abs=0.001)


def test_a_bright_band_is_not_heavy_rain_convection_or_hail(tmp_path, process):
    write_odim(tmp_path / "in/west.h5", sweeps_of(bright_band(2000, rain_dbz=37, band_db=10), HIGH))
    settings = PLAIN + 'output.products = ["sri", "csd", "poh", "vil", "vmi"]\n'
    (manifest,) = process(settings).manifests
    site = json.loads(manifest.read_text())["sites"]["west"]
    assert site["figures"]["freezing_level_meters"] == pytest.approx(2300, abs=100)
    assert entry(manifest, "sri")["melting_layer"] == {"west": site["melting_layer"]}
    assert entry(manifest, "sri")["profile"]["west"]["source"] == "measured"
    assert entry(manifest, "poh")["freezing_level_assumed"] is False
    assert pixels(manifest, "sri") == pytest.approx(7.5, rel=0.15)
    assert (np.nanmax(pixels(manifest, "csd")), np.nanmax(pixels(manifest, "poh"))) == (1, 0)
    assert np.nanmax(pixels(manifest, "vmi")) > 45
    vil = np.nanmean(pixels(manifest, "vil"))

    (manifest,) = process(settings + "freezing_level.from_radar = false\nproducts.sri.use_profile = false").manifests
    assert entry(manifest, "sri")["profile"] == entry(manifest, "sri")["melting_layer"] == {"west": {"source": "none"}}
    assert np.nanmax(pixels(manifest, "sri")) > 14
    assert np.nanmax(pixels(manifest, "csd")) == 3
    assert np.nanmax(pixels(manifest, "poh")) > 10
    assert np.nanmean(pixels(manifest, "vil")) > 1.05 * vil


def test_a_volume_that_comes_back_gives_the_same_rain(tmp_path, process):
    write_odim(tmp_path / "in/west.h5", sweeps_of(bright_band(), HIGH))
    (manifest,) = process(PLAIN + 'output.products = ["sri", "volume"]').manifests
    rain = pixels(manifest, "sri")
    (again,) = radard.process(
        entry(manifest, "volume", "west", "odim")["path"], tmp_path / "again", tmp_path / "radard.toml"
    ).manifests
    assert pixels(again, "sri") == pytest.approx(rain, abs=0.03)


def test_rain_is_published_uncorrected_if_the_estimate_fails(tmp_path, process, monkeypatch):
    monkeypatch.setattr(site_stage, "estimate_profile", lambda *_: 1 / 0)
    write_odim(tmp_path / "in/west.h5", sweeps_of(bright_band(), HIGH))
    (manifest,) = process(PLAIN).manifests
    assert [(each["scope"], each["name"]) for each in json.loads(manifest.read_text())["failures"]] == [
        ("west", "profile")
    ]
    assert np.nanmax(pixels(manifest, "sri")) > 5
