"""Showers stay and the ground goes. The tests that take `removed` run files through the whole chain, with defaults."""

import shutil
from datetime import timedelta

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.geometry.terrain import Terrain
from radard.quality.clutter.clues import Clues
from radard.quality.clutter.weight import FACTORS, JUMP_DB, LEAST_DBZ, LEAST_EVIDENCE, MOST_WEIGHT, weigh
from radard.quality.work import VolumeWork
from radard.statistics.boxes import byte_means
from tests.scans import NOON, describe, entry, even, manifests, write_odim

SETTINGS = 'output = {products = ["volume"], scopes = ["site"], formats = ["odim"]}'


@pytest.fixture
def removed(process, tmp_path):
    """Process the folder `in`, and return the removed gates of the last slot's lowest sweep."""

    def run(site="west", settings="", output="out"):
        process(f"{SETTINGS}\n{settings}", output=output)
        with h5py.File(entry(manifests(tmp_path / output)[-1], "volume", site, "odim")["path"]) as file:
            names = []
            file["dataset1"].visit(names.append)
            tasks = {file["dataset1"][name].attrs.get("task"): name for name in names if name.endswith("how")}
            layer = file["dataset1"][tasks[b"radard.nme"]].parent
            return layer["data"][:] * layer["what"].attrs["gain"] + layer["what"].attrs["offset"] < 0.25

    return run


def showers(gate_m, gates, east_km=0):
    """Return cells of 45 dBZ and about 5 km across, strewn from 20 km outwards."""
    random, ranges_km = np.random.default_rng(1), (np.arange(gates) + 0.5) * gate_m / 1000
    places = ranges_km * np.exp(1j * np.radians(np.arange(360) + 0.5))[:, np.newaxis]
    centres = random.uniform(20, ranges_km[-1], 60) * np.exp(2j * np.pi * random.random(60)) + 1j * east_km
    dbz = 45 - 5 * np.abs(places[..., np.newaxis] - centres).min(axis=2) ** 2
    return np.where(dbz > -10, dbz, -np.inf)


def ground(level_dbz=35, scatter_db=10, seed=0, gates=40, patch=np.s_[100:160, 4:18]):
    dbz = even(-np.inf, gates=gates)
    dbz[patch] = np.random.default_rng(seed).normal(level_dbz, scatter_db, dbz[patch].shape)
    return dbz


def share_of_rain(dbz, gates):
    rain = np.where(dbz >= 15, 10 ** (dbz / 16), 0)
    return rain[gates].sum() / rain.sum()


@pytest.mark.parametrize("elevations_deg", [(0.5,), (0.5, 1.5, 4.0)])
@pytest.mark.parametrize("quantity", ["DBZH", "TH"])
def test_small_showers_on_long_gates_stay(removed, tmp_path, elevations_deg, quantity):
    dbz = showers(2000, 40)
    write_odim(tmp_path / "in/west.h5", dict.fromkeys(elevations_deg, dbz), quantity=quantity, gate_m=2000)
    assert share_of_rain(dbz, removed()) < 0.02


def test_the_ground_goes_from_among_showers(removed, tmp_path):
    rain, clutter = showers(1000, 80), ground(gates=80)
    write_odim(tmp_path / "in/west.h5", {0.5: np.maximum(rain, clutter), 2.5: rain}, quantity="TH")
    gates = removed()
    assert gates[clutter >= 15].mean() > 0.95
    assert share_of_rain(rain, gates) < 0.01


def test_a_shower_one_long_gate_thick_is_no_ring(removed, tmp_path):
    dbz = even(-np.inf)
    dbz[80:92, 10] = dbz[200:330, 20] = 30
    write_odim(tmp_path / "in/west.h5", {0.5: dbz}, gate_m=2000)
    gates = removed()
    assert not gates[81:91, 10].any()
    assert gates[220:310, 20].all()


def test_a_jump_that_no_storm_makes_goes_even_from_filtered_data(removed, tmp_path):
    dbz = even(25)
    dbz[90, 30] = 62
    write_odim(tmp_path / "in/west.h5", {0.5: dbz})
    assert np.argwhere(removed()).tolist() == [[90, 30]]


@pytest.mark.parametrize(("speed_m_s", "least", "most"), [(0, 0.8, 1), (8, 0, 0.1)])
def test_rough_echo_that_moves_along_the_beam_stays(removed, tmp_path, speed_m_s, least, most):
    def add_velocity(file):
        data = file["dataset1"].create_group("data2")
        describe(data, "what", quantity="VRADH", gain=0.25, offset=-32.0, nodata=255.0, undetect=0.0)
        data["data"] = np.full((360, 40), 4 * (speed_m_s + 32), np.uint8)

    dbz = ground(30, 5)
    write_odim(tmp_path / "in/west.h5", {0.5: dbz}, edit=add_velocity)
    assert least <= removed()[dbz >= 15].mean() <= most


def test_rough_echo_goes_sooner_where_the_radar_has_filtered_much(volume_of, clean):
    dbz, shares = ground(30, 4), []
    for cut_db in (0, 15):
        volume = volume_of({0.5: dbz}, 1000, "DBZH")
        volume.sweeps[0].moments["TH"] = volume_of({0.5: dbz + cut_db}).sweeps[0].reflectivity
        shares.append(np.isnan(clean(volume, ["texture", "spin", "doppler"]).dbz[dbz >= 15]).mean())
    assert shares[1] > shares[0] + 0.2


@pytest.mark.parametrize(("seeds", "least", "most"), [((0, 0), 0.9, 1), ((1, 0), 0, 0.3)])
def test_a_pattern_that_stays_goes_and_a_new_one_is_kept(removed, tmp_path, seeds, least, most):
    for number, seed in enumerate(seeds):
        dbz = ground(30, 4, seed)
        write_odim(tmp_path / f"in/{number}.h5", {0.5: dbz}, time=NOON + timedelta(minutes=5 * number))
    assert least <= removed()[dbz >= 15].mean() <= most


def test_a_beam_over_a_mountain_is_lower_than_over_the_plain(volume_of):
    heights_m = np.zeros((2, 100), np.float32)
    heights_m[0, 50:] = 1050
    volume = VolumeWork.start(volume_of({1.0: even(30, gates=100)}, 1000), terrain=Terrain(1000, heights_m, None))
    clues = Clues(volume.sweeps[0], volume, np.zeros((360, 100), np.uint8), 1)
    assert clues.height_m(np.array([90, 270]), np.array([60, 60])) == pytest.approx([271, 1271], abs=2)


@pytest.mark.parametrize("seed", range(3))
def test_sparing_gates_the_later_clues_changes_no_weight(volume_of, seed):
    random = np.random.default_rng(seed)
    fields = {angle: random.integers(-5, 50, (40, 60)) + 0.5 for angle in (0.5, 3.0)}
    terrain = Terrain(1000, random.uniform(0, 500 * seed, (40, 60)).astype(np.float32), None)
    volume, evidence = (
        VolumeWork.start(volume_of(fields, 1000), terrain=terrain),
        random.integers(0, 256, (40, 60), np.uint8),
    )
    clues, places = Clues(volume.sweeps[0], volume, evidence, 0.7), np.divmod(np.arange(evidence.size), 60)
    expected = MOST_WEIGHT * evidence.ravel() * ((evidence >= LEAST_EVIDENCE) & (fields[0.5] >= LEAST_DBZ)).ravel()
    for name, factor in FACTORS.items():
        expected *= factor.at(getattr(clues, name)(*places))
    assert clues.jump_db(*places).max() < JUMP_DB
    is_clear = np.abs(expected - 50) > 0.1
    found = weigh(volume.sweeps[0], volume, evidence, 0.7).ravel()
    np.testing.assert_allclose(found[is_clear], np.minimum(expected * (expected >= 50), 255)[is_clear], atol=1.01)


@given(st.integers(1, 9), st.integers(1, 14), st.integers(1, 4), st.integers(0, 99))
def test_byte_means_wrap_round_north(rays, gates, reach, seed):
    values = np.random.default_rng(seed).integers(0, 256, (rays, gates), np.uint8)
    values[:, seed % 14 + 1 :] = 0
    for (ray, gate), mean in np.ndenumerate(byte_means(values, reach)):
        rows = np.arange(ray - reach, ray + reach + 1) % rays
        assert mean == int(values[rows, max(gate - reach, 0) : gate + reach + 1].mean())


def test_real_showers_stay(real_data, removed, tmp_path):
    (tmp_path / "in").mkdir()
    with h5py.File(shutil.copy(real_data / "showers-sweden-20140812/sevil.h5", tmp_path / "in")) as file:
        what = file["dataset1/data1/what"].attrs
        dbz = file["dataset1/data1/data"][:] * what["gain"] + what["offset"]
    assert share_of_rain(dbz, removed("sevil")) < 0.01
