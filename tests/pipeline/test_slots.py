import sqlite3
from datetime import timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.ingest.cadence import infer_cadence
from radard.model.inputs import Input
from radard.model.times import slot_of
from radard.pipeline.slots import Slots
from radard.state.database import migrate
from radard.state.ledger import Ledger
from tests.scans import MINUTE, NOON


class Network:
    """Five-minute slots with a wait of two, on a clock in minutes after noon."""

    def __init__(self, sites="ab", files=None):
        database = sqlite3.connect(":memory:")
        migrate(database, "memory")
        self.ledger, self.sites = Ledger(database), dict.fromkeys(sites, files)
        self.restart()

    def restart(self):
        self.slots = Slots(self.ledger, 5 * MINUTE, 2 * MINUTE, self.sites)

    def send(self, site, minute, now, quantity="DBZH", is_whole=True):
        name = f"{site} {minute} {quantity}"
        item = Input(site, NOON + minute * MINUTE, Path(name), name, str(minute), frozenset({quantity}), is_whole)
        return self.slots.add(item, NOON + now * MINUTE)

    def publish(self, now, **state):
        """Return the minute, revision and sites of each slot that is due."""
        made = []
        while order := self.slots.next_due(NOON + now * MINUTE, **state):
            self.slots.close(order, order.revision + 1, NOON + now * MINUTE)
            sites = "".join(sorted({item.site for item in order.inputs}))
            made.append(((order.time - NOON) / MINUTE, order.revision + 1, sites))
        return made


def test_a_slot_goes_out_as_soon_as_its_sites_are_in():
    network = Network()
    network.send("a", 0, now=5)
    assert network.publish(5) == []
    network.send("b", 4.9, now=5.1)
    assert network.publish(5.1) == [(0, 1, "ab")]


def test_a_silent_site_is_waited_for_once_and_again_after_it_returns():
    network = Network()
    network.send("a", 0, now=5)
    assert (network.publish(6.9), network.publish(7)) == ([], [(0, 1, "a")])
    network.send("a", 5, now=10)
    assert network.publish(10) == [(5, 1, "a")]
    network.send("b", 5, now=11)
    assert network.publish(11) == [(5, 2, "ab")]
    network.send("a", 10, now=15)
    assert network.publish(15) == []


def test_a_repeat_changes_nothing():
    network = Network("a")
    assert network.send("a", 0, now=5)
    network.publish(5)
    assert not network.send("a", 0, now=6)
    assert network.publish(60) == []


def test_a_site_that_sends_sweeps_is_complete_with_as_many_as_before():
    network = Network("a")
    for minute in (0.2, 1.3, 2.4):
        network.send("a", minute, now=3, is_whole=False)
    assert (network.publish(3), network.publish(5)) == ([], [(0, 1, "a")])
    for minute, expected in ((5.2, []), (6.3, []), (7.4, [(5, 1, "a")])):
        network.send("a", minute, now=8, is_whole=False)
        assert network.publish(8) == expected
    network.send("a", 10.2, now=13, is_whole=False)
    assert network.slots.next_due(NOON + 15 * MINUTE).partial_sites == {"a"}


def test_files_per_slot_spares_the_first_wait():
    network = Network("a", files=2)
    for minute, expected in ((0, []), (1, [(0, 1, "a")])):
        network.send("a", minute, now=3, is_whole=False)
        assert network.publish(3) == expected


def test_a_quantity_in_a_file_of_its_own_is_waited_for_once_it_is_known():
    network = Network("a")
    for quantity, expected in (("RHOHV", []), ("DBZH", [(0, 1, "a")])):
        network.send("a", 0, now=5, quantity=quantity)
        assert network.publish(5) == expected
    for quantity, expected in (("DBZH", []), ("RHOHV", [(5, 1, "a")])):
        network.send("a", 5, now=10, quantity=quantity)
        assert network.publish(10) == expected


def test_live_data_go_first_and_old_data_follow_in_order_once_all_is_read():
    network = Network("a")
    network.send("a", -5, now=0)
    network.publish(0)
    for minute in (-600, 0, -900):
        network.send("a", minute, now=5)
    assert network.publish(5, is_reading=True) == [(0, 1, "a")]
    assert network.publish(5) == [(-900, 1, "a"), (-600, 1, "a"), (-5, 2, "a"), (0, 2, "a")]


@pytest.mark.parametrize("has_run_before", [True, False])
def test_a_short_outage_is_made_up_in_order(has_run_before):
    network = Network("a")
    if has_run_before:
        network.send("a", -5, now=0)
        network.publish(0)
    for minute in (20, 15, 10, 5):
        network.send("a", minute, now=25)
        assert network.publish(25, is_reading=True) == []
    network.send("a", 0, now=25)
    assert [minute for minute, _, _ in network.publish(25)] == [0, 5, 10, 15, 20]


def test_a_slot_that_is_due_ends_the_wait_of_those_before_it():
    network = Network()
    for site, minute in (("a", 0), ("b", 0), ("a", 5), ("a", 10), ("b", 10)):
        network.send(site, minute, now=15)
    assert network.publish(15) == [(0, 1, "ab"), (5, 1, "a"), (10, 1, "ab")]


def test_a_late_file_has_the_later_slots_made_again_before_the_next():
    network = Network("a")
    for minute in (0, 10, 15):
        network.send("a", minute, now=20)
    network.publish(20)
    network.send("a", 5, now=25)
    network.send("a", 20, now=25)
    assert network.publish(25) == [(5, 1, "a"), (10, 2, "a"), (15, 2, "a"), (20, 1, "a")]


def test_an_old_slot_is_reached_from_the_restart_point_before_it_or_leaves_the_rest_alone():
    network = Network()
    for minute in range(0, 150, 5):
        for site in "a" if 50 <= minute < 65 else "ab":
            network.send(site, minute, now=minute + 5)
        network.publish(minute + 7)
    network.send("b", 60, now=155)
    assert [minute for minute, _, _ in network.publish(155)] == list(range(50, 150, 5))
    network.send("b", 21, now=156)
    assert network.publish(156) == [(20, 2, "ab")]


def test_a_backlog_from_before_a_gap_of_days_is_worked_off_however_many_gaps_follow():
    network, later = Network("a"), [5000 + 40 * gap + 5 * number for gap in range(5) for number in range(4)]
    for minute in (0, *later):
        network.send("a", minute, now=minute + 5)
        network.publish(minute + 5)
    for minute in (10, 15, 20):
        network.send("a", minute, now=5200)
    assert network.publish(5200) == [(10, 1, "a"), (15, 1, "a"), (20, 1, "a")]


def test_a_fast_clock_does_not_start_the_wait():
    network = Network()
    network.slots.early_sites = {"a": NOON + 5 * MINUTE}
    for site, minute in (("a", 0), ("b", 0), ("a", 5)):
        network.send(site, minute, now=4)
    assert (network.publish(4), network.publish(8.9)) == ([(0, 1, "ab")], [])
    network.send("a", 10, now=9)
    network.send("b", 5, now=9)
    assert (network.publish(9), network.publish(21.9), network.publish(22)) == ([(5, 1, "ab")], [], [(10, 1, "a")])


def test_a_file_that_comes_while_its_slot_is_made_gives_a_revision():
    network = Network()
    network.send("a", 0, now=5)
    order = network.slots.next_due(NOON + 7 * MINUTE)
    network.send("b", 0, now=7)
    network.slots.close(order, 1, NOON + 7 * MINUTE)
    assert network.publish(7) == [(0, 2, "ab")]


def test_a_clock_set_back_does_not_stretch_the_wait():
    network = Network()
    network.send("a", 0, now=600)
    assert (network.publish(5), network.publish(7)) == ([], [(0, 1, "a")])


def test_each_empty_slot_is_counted_once():
    network = Network()
    network.send("a", 5, now=0)
    counts = [network.slots.newly_empty(NOON + minute * MINUTE)[0] for minute in (0, 11, 12, 12, 17, 32)]
    assert counts == [0, 0, 1, 0, 0, 3]


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(-30, 30), st.floats(0, 3), st.booleans()), max_size=40))
def test_whatever_the_order_and_the_restarts_every_file_is_published_and_no_revision_is_repeated(events):
    def play(with_restarts):
        network, now, made = Network("abc"), 40, []
        for site, minute, pause, restart in events:
            now += pause
            network.send(site, minute, now)
            if restart and with_restarts:
                network.restart()
            made += network.publish(now)
        return made + network.publish(now + 2.1)

    made = play(with_restarts=True)
    assert made == play(with_restarts=False)
    for slot in {minute // 5 * 5 for _, minute, _, _ in events}:
        editions = [(revision, sites) for minute, revision, sites in made if minute == slot]
        assert [revision for revision, _ in editions] == list(range(1, len(editions) + 1))
        assert set(editions[-1][1]) == {site for site, minute, _, _ in events if minute // 5 * 5 == slot}


@given(st.integers(30, 3600), st.integers(0, 10**7))
def test_a_time_lies_in_its_slot(seconds, later):
    cadence, time = timedelta(seconds=seconds), NOON + timedelta(seconds=later)
    assert slot_of(time, cadence) <= time < slot_of(time, cadence) + cadence


@pytest.mark.parametrize(
    ("scans", "minutes"),
    [
        ([("a", 0.5, 0), ("a", 0.5, 0.5), ("a", 0.5, 1.5)], 0.5),
        ([("a", 0.5, 0.1), ("a", 0.5, 10.05), ("a", 0.5, 40), ("a", 0.5, 50)], 10),
        ([("a", 8, 0.7), ("a", 0.4, 4.7), ("a", 6, 5.7), ("a", 0.4, 9.7)], 5),
        ([("a", 0.5, 0), ("b", 0.5, 14)], 15),
        ([("a", 0.5, 5), ("a", 0.5, 20)], 5),
        ([("a", 0.5, 7)], 5),
        ([("a", 0.5, 4.6), ("a", 0.5, 10.6), ("b", 0.5, 600), ("c", 0.5, 900)], 5),
    ],
)
def test_the_cadence_is_inferred(scans, minutes):
    assert infer_cadence((site, angle, NOON + at * MINUTE) for site, angle, at in scans) == minutes * MINUTE
