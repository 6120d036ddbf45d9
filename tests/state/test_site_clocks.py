import sqlite3
from datetime import timedelta
from pathlib import Path

import pytest

from radard.model.inputs import Input
from radard.settings.loading import validate
from radard.state.database import migrate
from radard.state.ledger import Ledger
from radard.state.site_clocks import SiteClocks
from tests.scans import MINUTE, NOON


class Network:
    """Five-minute slots with a wait of two, on a clock in minutes after noon. It restarts before every file."""

    def __init__(self):
        migrate(database := sqlite3.connect(":memory:"), "memory")
        self.ledger, self.utc_offset = Ledger(database), "0s"

    @property
    def clocks(self):
        sites = [{"id": site, "utc_offset": self.utc_offset} for site in "abc"]
        return SiteClocks(
            validate({"network": {"slot": "5min", "wait": "2min"}, "sites": sites}, Path(), ""), self.ledger
        )

    def send(self, site, minute, came, now=None):
        """Return whether the scan is believed."""
        item = Input(site, NOON + minute * MINUTE, Path(), "", str(minute), frozenset(), True)
        self.now, is_taken = NOON + (now or came) * MINUTE, self.ledger.has_input(item)
        self.verdict = self.clocks.judge(item, item.time, NOON + came * MINUTE, self.now, lambda _: is_taken)
        if not self.verdict.refusal:
            self.ledger.add_input(item)
        return not self.verdict.refusal

    def run(self, start, end, **delays):
        """Each site sends at its own delay. Return whether each of a's scans is believed."""
        files = sorted((time + delay, site, time) for site, delay in delays.items() for time in range(start, end, 5))
        return [
            found for came, site, time in files if (found := self.send(site, time, came)) is not None and site == "a"
        ]

    def faults(self):
        faults = {site: self.clocks.fault(site, self.now) for site in "abc"}
        return {site: (fault.kind, round(fault.error_s / 60)) for site, fault in faults.items() if fault}


@pytest.fixture
def network():
    network = Network()
    network.run(0, 60, a=4, b=4.5, c=5)
    assert network.faults() == {}
    return network


def test_a_clock_that_falls_back_an_hour_is_kept_out_until_it_is_put_right(network):
    assert network.run(0, 120, a=64) == [False] * 24
    assert network.faults() == {"a": ("fallen back", -60)}
    assert (network.send("a", 180, 184), network.verdict.frees, network.faults()) == (True, None, {})
    assert not network.send("a", 70, came=134, now=190)


@pytest.mark.parametrize("minutes", [5, 10])
def test_a_clock_that_slips_by_a_slot_or_two_is_named_and_used(network, minutes):
    assert all(network.run(60 - minutes, 100, a=4 + minutes))
    assert network.faults() == {"a": ("slipped", -minutes)}
    network.run(110, 115, a=4)
    assert network.faults() == {}


def test_a_corrected_utc_offset_lets_the_refused_files_in(network):
    network.run(0, 15, a=64)
    network.utc_offset = "-1h"
    assert [network.send("a", minute, minute + 4, now=80) for minute in (70, 65, 60)] == [True] * 3
    assert network.faults() == {}


def test_a_clock_that_falls_back_to_before_the_first_slot_is_known_by_its_pace(network):
    assert network.run(-60, -40, a=124) == [True, False, False, False]


def test_a_correction_is_freed_by_the_next_scan(network):
    assert not network.send("a", 20, 61)
    assert (network.send("a", 60, 64), network.verdict.frees) == (True, NOON + 61 * MINUTE)
    assert (network.send("a", 20, came=61, now=64), network.faults()) == (True, {})


def test_backlogs_are_no_fault(network):
    network.run(60, 120, a=4)
    for number in range(12):
        assert network.send("b", 60 + 5 * number, 121 + number / 10)
        assert network.send("c", 115 - 5 * number, 121 + number / 10)
    network.run(120, 135, a=4, b=4.5, c=5)
    assert network.faults() == {}


@pytest.mark.parametrize("delay", [-3, 0.2])
def test_a_clock_that_jumps_ahead_is_noticed_at_once(network, delay):
    network.run(65, 80, a=delay)
    assert network.faults() == {"a": ("ahead", round(4 - delay))}
    assert network.clocks.early_sites == {"a": NOON + 65 * MINUTE}
    network.run(75, 80, a=4)
    assert (network.faults(), network.clocks.early_sites) == ({}, {})


def test_a_site_that_is_always_a_slot_before_the_others_is_outvoted():
    network = Network()
    network.run(0, 25, a=2, b=7, c=7.5)
    assert network.faults() == {"a": ("leading", 5)}


def test_a_site_that_is_always_an_hour_late_is_named_until_it_falls_silent():
    network = Network()
    assert network.run(0, 15, a=64) == [True] * 3
    assert network.faults() == {"a": ("late", -64)}
    assert network.clocks.fault("a", network.now + timedelta(hours=1)) is None


def test_a_scan_from_the_future_stays_refused_when_its_time_has_come(network):
    network.clocks.note_future("a", NOON + 120 * MINUTE, *[NOON + 64 * MINUTE] * 2)
    assert network.faults() == {"a": ("ahead", 56)}
    assert not network.send("a", 120, came=64, now=130)
