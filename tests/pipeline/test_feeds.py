"""The formats of a mixed network, all the way to a composite."""

import json

import numpy as np
import pytest

from radard.formats.raw.equation import dbz_at_mds
from radard.formats.settings import RawSettings
from radard.simulator.pulses import Receiver, simulate_counts
from tests.running import QUICK, until
from tests.scans import MINUTE, NOON, even, manifests, pixels, place, value_at, write_odim

RAW_SITE = """
[[sites]]
id = "raw"
inbox = "inbox"
pattern = "raw_{time}_{elevation}.bin"
files_per_slot = 1
latitude = 43.0
longitude = 10.4
raw = {gates = 60}
"""
VMI = 'output = {products = ["vmi"], scopes = ["composite"], formats = ["geotiff"]}\n'


def deliver_dump(daemon, time, dbz):
    receiver = Receiver(float(dbz_at_mds(np.array([1000.0]), RawSettings())[0]))
    counts = simulate_counts(dbz, (np.arange(60) + 0.5) * 450, receiver, 14_400, np.random.default_rng(time.minute))
    (daemon.inbox / f"raw_{time:%Y%m%d%H%M}_1.0.bin").write_bytes(counts.tobytes())
    return receiver.mds_dbz_at_1km + receiver.noise_db


def test_raw_dumps_share_an_inbox_with_odim_and_their_noise_level_outlives_a_restart(daemon):
    daemon.configure(steps=QUICK.replace("[]", '["noise"]'), more=RAW_SITE)
    shower = even(-np.inf, gates=60)
    shower[60:120] = 35
    daemon.start().deliver("west.h5", sweeps={0.5: even(10), 1.5: even(10)})
    noise_dbz = deliver_dump(daemon, NOON, shower)
    until(lambda: [{site["status"] for site in slot["sites"].values()} for slot in daemon.slots()] == [{"ok"}])
    (manifest,) = manifests(daemon.products)
    # A cell takes the highest of its gates, which scatter by 0.7 dB or more.
    assert 35 <= np.mean([value_at(manifest, "vmi", place("east", turn, 20_000)) for turn in range(70, 110)]) <= 36.5
    assert value_at(manifest, "vmi", place("east", 160, 25_000)) == -32
    level = until(lambda: daemon.metric("radard_site_noise_dbz", site="raw"))
    assert level == pytest.approx(noise_dbz, abs=1)

    daemon.stop()
    deliver_dump(daemon.start(), NOON + 5 * MINUTE, even(45, gates=60))
    assert until(lambda: daemon.slots()[1:])[0]["sites"]["raw"]["figures"]["noise_dbz"] == pytest.approx(
        level, abs=1e-3
    )


def test_the_two_real_wr10x_radars_give_one_composite(real_data, process):
    places = {"NA": (40.843812, 14.238565, 230), "AV": (41.052167, 15.235667, 1050)}
    sites = "".join(
        f'[[sites]]\nid = "{name}"\npattern = "{name}/*/*"\nlatitude = {north}\nlongitude = {east}\naltitude_m = {up}\n'
        for name, (north, east, up) in places.items()
    )
    result = process(VMI + sites, list(real_data.glob("wr10x/*/A00*")))
    (manifest,) = result.manifests
    assert ([site["files"] for site in json.loads(manifest.read_text())["sites"].values()], result.rejected) == (
        [10, 10],
        {},
    )
    assert (pixels(manifest, "vmi") > 20).mean() > 0.05


def test_real_lawr_scans_get_30_second_slots_and_lose_their_noise(real_data, process):
    site = 'sites = [{id = "hamburg", latitude = 53.56833, longitude = 9.973997}]'
    result = process(VMI + site, list(real_data.glob("lawr/*lawr*")))
    assert [json.loads(manifest.read_text())["slot"] for manifest in result.manifests] == ["30s"] * 3
    for dbz in (pixels(manifest, "vmi") for manifest in result.manifests):
        assert (dbz == -32).sum() > 0.1 * np.isfinite(dbz).sum()
        assert np.nanmax(dbz) > 30


@pytest.mark.parametrize(
    "name", ["vendor/*.mvol", "vendor/*.vol", "vendor/*.RAW2049", "bufr/T_PAGF58*", "bufr/T_PAMF58*"]
)
def test_real_vendor_and_bufr_files_need_no_settings(real_data, process, name):
    result = process(VMI, list(real_data.glob(name)))
    assert (len(result.manifests), result.rejected, result.failed) == (1, {}, [])
    assert np.nanmax(pixels(result.manifests[0], "vmi")) > 0


def test_an_offset_is_applied_only_when_set_and_the_products_record_it(tmp_path, process):
    write_odim(tmp_path / "in/a.h5")
    (manifest,) = process(VMI + 'quality.steps = []\nsites = [{id = "west", offset_db = 3}]').manifests
    assert np.nanmax(pixels(manifest, "vmi")) == 17
    assert json.loads(manifest.read_text())["sites"]["west"]["figures"]["applied_offset_db"] == 3
    assert b"west:3.00" in next(manifest.parent.glob("*.tif")).read_bytes()
