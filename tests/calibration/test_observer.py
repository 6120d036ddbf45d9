"""The monitors, handed finished slots as the daemon hands them."""

import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest
from prometheus_client import CollectorRegistry

from radard.calibration.observer import CalibrationObserver
from radard.calibration.store import daily_series
from radard.model import SettingsError
from radard.model.memory import ShortMemory
from radard.pipeline.ancillary import AncillaryData
from radard.pipeline.observer import FinishedSlot
from radard.pipeline.reports import SlotReport
from radard.pipeline.site_stage import SiteWork, remove_clutter, remove_noise
from radard.pipeline.slots import SlotJob
from radard.service import daemon
from radard.service.calibration_metrics import serving
from radard.settings.loading import validate
from tests.drifting import DRY, RAIN_BETWEEN, radar, sunny, with_gain
from tests.scans import MINUTE, NOON, PLACES

START, DAY = NOON - 720 * MINUTE, timedelta(days=1)


class Network:
    def __init__(self, folder):
        self.folder, self.observer = folder, None
        self.restart()

    def restart(self, is_daemon=True, west=None, **calibration):
        if self.observer:
            self.observer.close()
        sites = [{"id": name} | (west or {} if name == "west" else {}) for name in PLACES]
        self.config = validate({"sites": sites, "quality": {"steps": []}, "calibration": calibration}, self.folder, "")
        self.observer = CalibrationObserver(self.config, is_daemon=is_daemon)

    def make(self, *volumes):
        time, ancillary = volumes[0].time, AncillaryData(self.config)
        works = [SiteWork.start(each, self.config.site(each.site.id), ShortMemory(time), ancillary) for each in volumes]
        for work in works:
            remove_noise(work)
            remove_clutter(work)
        report = SlotReport(time, 0)
        self.observer.observe(FinishedSlot(SlotJob(time, ()), works, None, None, report))
        assert not report.failures

    def run(self, gains_db, first=0, names=("west",), weather=DRY):
        """Make three slots a day, with the day's gain in the radar `west`."""
        for day, gain_db in enumerate(gains_db, first):
            for time in (START + (day + third / 3) * DAY for third in range(3)):
                self.make(*(with_gain(radar(n).scan(weather, time), gain_db * (n == "west")) for n in names))

    def series(self, method, site="west", key="value_db"):
        rows = daily_series(self.config.state.directory)
        return [row[key] for row in rows if (row["site"], row["method"]) == (site, method)]

    def metric(self, name, **labels):
        with serving(self.config, registry := CollectorRegistry()):
            return registry.get_sample_value(f"radard_calibration_{name}", {"site": "west"} | labels)

    def correction(self, day):
        return self.observer.automatic_offset_db("west", START + day * DAY)


@pytest.fixture
def network(tmp_path):
    network = Network(tmp_path)
    yield network
    network.observer.close()


def test_a_step_shows_across_restarts_and_is_corrected_within_bounds(network):
    gains_db, corrections = [0, 0, 0, 3, 3, 3, 3, 3], []
    for day, gain_db in enumerate(gains_db):
        network.restart(correct_by="clutter", max_correction_db=2, max_daily_change_db=0.8)
        corrections.append(network.correction(day))
        network.run([gain_db], day)
    assert network.series("clutter") == pytest.approx(gains_db, abs=0.25)
    assert network.metric("offset_db", method="clutter") == network.series("clutter")[-1]
    assert network.metric("day_timestamp_seconds", method="clutter") == (START + 7 * DAY).timestamp()
    assert corrections == pytest.approx([0, 0, 0, 0, 0, 0.8, 1.6, 2], abs=0.2)
    assert network.correction(100) == 2


def test_late_data_do_not_change_a_correction_that_has_been_used(network):
    network.restart(correct_by="overlap", trusted_sites=["east"], west={"offset_db": 0.5}, max_daily_change_db=5)
    network.run([2, 2, 2], names=("west", "east"), weather=RAIN_BETWEEN)
    used = network.correction(3)
    assert used == pytest.approx(1.5, abs=0.2)
    network.run([0, 0], 1, names=("west", "east"), weather=RAIN_BETWEEN)
    assert network.series("overlap") == pytest.approx([2, 0, 0], abs=0.2)
    assert network.correction(3) == used


def test_a_calibration_starts_everything_anew(network):
    network.restart(correct_by="clutter")
    network.run([0, 2, 2, 2])
    assert network.correction(4) == 0.5
    network.restart(correct_by="clutter", west={"calibrated_on": (START + 4 * DAY).date()})
    assert network.metric("offset_db", method="clutter") is None
    network.run([2, -1, 0], 4)
    assert network.series("clutter") == pytest.approx([0, 2, 2, 2, 0, 1], abs=0.25)
    assert [network.correction(day) for day in (4, 5, 7)] == [0, 0, 0]


def test_a_slot_made_twice_and_a_short_cadence_count_once(network):
    network.run([0, 1], names=PLACES, weather=RAIN_BETWEEN)
    before = daily_series(network.config.state.directory)
    assert [network.series("overlap", name)[1] for name in PLACES] == pytest.approx([1, 0, 0], abs=0.2)
    for time in (START + DAY, START + DAY + MINUTE / 2):
        network.make(*(with_gain(radar(n).scan(RAIN_BETWEEN, time), n == "west") for n in PLACES))
    assert daily_series(network.config.state.directory) == before


def test_another_scan_strategy_is_not_taken_for_a_drift(network):
    network.run([0, 0])
    for hour in range(3):
        network.make(replace(radar("west"), elevations_deg=(1.5,)).scan(DRY, START + 2 * DAY + 60 * hour * MINUTE))
    assert network.series("clutter", key="day") == ["2024-06-01", "2024-06-02"]


def test_old_readings_go_and_a_late_slot_cannot_spoil_their_day(network):
    network.run([0, 1])
    network.run([1], 30)
    before = network.series("clutter")
    network.make(radar("west").scan(DRY, START + DAY + 60 * MINUTE))
    assert network.series("clutter") == before
    with closing(sqlite3.connect(network.config.state.directory / "calibration.sqlite")) as database:
        assert database.execute("SELECT DISTINCT day FROM readings").fetchall() == [("2024-07-01",)]


def test_the_sun_shows_a_weaker_receiver_and_a_pointing_error(network):
    for day, power_db in enumerate((-35, -37)):
        for minute in range(230, 260, 5):
            network.make(sunny(START + day * DAY + minute * MINUTE, (1.0, 2.0, 3.0, 4.0), power_db, (0.3, 0)))
    assert network.series("sun") == pytest.approx([0, -2], abs=0.3)
    assert network.metric("pointing_error_degrees", axis="azimuth") == pytest.approx(0.3, abs=0.05)
    assert network.metric("zdr_offset_db", method="sun") == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("settings", "runs"),
    [({"is_daemon": False}, False), ({"monitors": []}, False), ({"is_daemon": False, "monitors": ["Sun"]}, True)],
)
def test_monitors_run_only_in_the_daemon_or_when_asked(network, settings, runs):
    network.restart(**settings)
    network.run([0])
    assert network.correction(1) == 0
    assert (network.config.state.directory / "calibration.sqlite").exists() == runs


def test_settings_that_cannot_work_are_refused(network):
    with pytest.raises(SettingsError, match="needs the overlap monitor"):
        network.restart(monitors=["sun"], correct_by="overlap")
    network.restart(trusted_sites=["wets"])
    with pytest.raises(SettingsError, match="no site is called 'wets'"):
        daemon.run(network.config, threading.Event())


def test_a_damaged_database_stops_neither_metrics_nor_monitors(network):
    network.config.state.directory.mkdir()
    (network.config.state.directory / "calibration.sqlite").write_text("no database " * 100)
    assert network.metric("offset_db", method="clutter") is None
    network.run([0, 1])
    assert network.metric("offset_db", method="clutter") == pytest.approx(1, abs=0.25)
