from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

from radard.cli import app
from radard.formats.odim.writer import write_volume
from radard.formats.raw.equation import dbz_at_mds
from radard.formats.settings import RawSettings
from radard.model import Provenance, Site
from radard.offline.learn import learn_clutter, learn_pulses
from radard.quality.clutter.static import StaticSettings, run_static
from radard.quality.work import VolumeWork
from radard.settings.loading import load
from radard.simulator.pulses import Receiver, simulate_counts
from radard.simulator.radar import Faults, Radar
from radard.simulator.weather import Weather
from radard.state.memory import Store

START = datetime(2026, 1, 1, tzinfo=UTC)
WEATHER = Weather.random(43, 11, START, 1)
RADAR = Radar(Site("a", 43, 11, 50, {"NOD": "a"}, 5.3, 1), (0.5,), 90, 80, faults=Faults(clutter_flicker_db=2))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "radard.toml").write_text('[network]\nslot = "5min"\n')
    return tmp_path


def write_scans(folder, count):
    for number in range(count):
        time = START + timedelta(hours=number)
        provenance = Provenance("test", time, time, time, (RADAR.site,))
        write_volume(folder / "in" / f"{number}.h5", RADAR.scan(WEATHER, time), provenance)


def test_a_running_site_takes_up_the_learnt_map_and_keeps_it(folder):
    store = Store(folder / "state")

    def removed(hours):
        time = START + timedelta(days=400, hours=hours)
        work = VolumeWork.start(RADAR.scan(Weather(43, 11, START, ()), time), store.memory("a", time))
        run_static(work, StaticSettings())
        return work.sweeps[0].evidence.get("static", np.zeros((90, 80))) > 0

    assert not removed(0).any()
    write_scans(folder, 12)
    assert list(learn_clutter([folder / "in"], load(folder / "radard.toml")).learnt) == ["a"]
    for hours in (0.1, 2, 4):
        assert removed(hours)[RADAR.clutter(0.5) > 15].mean() > 0.95


def test_too_few_scans_store_nothing(folder, monkeypatch):
    monkeypatch.setattr("radard.cli.start_logs", lambda *_: None)
    write_scans(folder, 2)
    for topic, reason in (("clutter", "a map needs 5 scans"), ("pulses", "no single pulses")):
        result = CliRunner().invoke(app, ["learn", topic, str(folder / "in"), "-c", str(folder / "radard.toml")])
        assert result.exit_code == 1
        assert reason in result.stderr
    assert not (folder / "state").exists()


def test_thresholds_are_learnt_from_clear_air_dumps(folder):
    with (folder / "radard.toml").open("a") as file:
        file.write('[[sites]]\nid = "a"\ninbox = "in"\nlatitude = 43\nlongitude = 11\npattern = "{time}.raw"\n')
        file.write("raw = {gates = 80, elevations_deg = [0.5]}\n")
    receiver, ground = Receiver(float(dbz_at_mds(np.array([1000.0]), RawSettings())[0])), RADAR.clutter(0.5)
    for number, leaves_db in enumerate((-25, -15)):
        ranges_m, random = (np.arange(80) + 0.5) * 450, np.random.default_rng(number)
        counts = simulate_counts(ground + leaves_db, ranges_m, receiver, 14_400, random, ground)
        (folder / "in" / f"202601010{number}0000.raw").write_bytes(counts.tobytes())
    assert "from 2 sweeps" in learn_pulses([folder / "in"], load(folder / "radard.toml")).learnt["a"]
    low, high = Store(folder / "state").learned("a", "pulses")["sd_db"]
    # A steady echo with a fading part k times its power deviates by 4.34 sqrt(2 k) dB: 0.35 and 1.09.
    assert 0.35 < low < 1.09 < high < 1.6
