"""Levels and messages, from readings that are given."""

import itertools
import json
from contextlib import closing
from xml.etree import ElementTree

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from radard.alerts import store as stores
from radard.alerts.evaluation import evaluate
from radard.alerts.measures import CatchmentReadings, Measure, Reading
from radard.alerts.rules import AlertCatchment
from radard.alerts.store import MIGRATIONS, AlertStore
from radard.pipeline.slots import SlotJob
from radard.settings.alerts import Rule
from radard.settings.loading import validate
from radard.state.database import connect
from tests.scans import MINUTE, NOON

RAIN, HAIL = Measure.of(Rule(yellow=1)), Measure.of(Rule(on="hail", yellow=1))
BASIN = AlertCatchment("a", "<Arno> & Co", {}, None, shapely.MultiPolygon([shapely.box(10, 43, 11, 44)]))


class Evaluator:
    """Thresholds are 10, 20 and 40; a level falls after two calm slots."""

    def __init__(self, folder):
        alerts = {"clear_after": "10min", "webhook": "http://127.0.0.1/never-called"}
        self.config = validate({"network": {"slot": "5min"}, "alerts": alerts}, folder, "")
        self.store = AlertStore(connect(folder / "alerts.sqlite", MIGRATIONS))

    def slot(self, number, rain, *, is_known=True, hail=0, is_live=True, now=None, signature="", basins=(BASIN,)):
        is_known, time = is_known and rain is not None, NOON + 5 * number * MINUTE
        readings = [
            Reading(RAIN, (10, 20, 40), rain or 0, float(is_known), is_known),
            Reading(HAIL, (50, None, 90), hail or 0, float(hail is not None), hail is not None),
        ]
        pairs, job = (
            [(each, CatchmentReadings(readings, rain is not None)) for each in basins],
            SlotJob(time, (), is_live=is_live),
        )
        evaluation = evaluate(self.store, self.config, job, pairs, now or max(time, NOON + 50 * MINUTE), signature)
        return evaluation.states["a"].colour if basins else None

    def run(self, *rains, start=0, **options):
        return "".join(self.slot(number, rain, **options)[0] for number, rain in enumerate(rains, start))

    def sent(self):
        rows = self.store.database.execute("SELECT body FROM messages WHERE is_pending ORDER BY number")
        return [(body["event"], body["level"]) for body in (json.loads(text) for (text,) in rows)]

    def caps(self, tag):
        rows = self.store.database.execute("SELECT cap FROM messages WHERE cap IS NOT NULL ORDER BY number")
        return [ElementTree.fromstring(cap).findtext(f".//{{*}}{tag}") for (cap,) in rows]


@pytest.fixture
def alerts(tmp_path):
    made = Evaluator(tmp_path)
    yield made
    made.store.database.close()


def test_each_change_of_level_is_sent_once(alerts):
    assert alerts.run(0, 10, 12, 45, 41, 15, 15, 1, 1, 0) == "nyyrrryynn"
    assert alerts.sent() == [("raised", "yellow"), ("escalated", "red"), ("lowered", "yellow"), ("cleared", "none")]
    assert alerts.caps("msgType") == ["Alert", "Update", "Update", "Cancel"]
    assert [each.split(",")[1] for each in alerts.caps("references")[-1].split()] == alerts.caps("identifier")[:-1]
    assert alerts.caps("areaDesc")[0] == BASIN.name
    assert alerts.caps("polygon")[0].startswith("43.00000,11.00000 44.00000,11.00000")
    assert alerts.caps("responseType")[-2:] == ["Monitor", "AllClear"]


def test_rain_that_hovers_at_a_threshold_does_not_flap(alerts):
    assert alerts.run(10, 9, 9, 9, 11, 2, 10, 2, 8.5, 2, 2) == 10 * "y" + "n"
    assert alerts.sent() == [("raised", "yellow"), ("cleared", "none")]


def test_lost_coverage_holds_an_alert_and_is_never_all_clear(alerts):
    assert alerts.run(None, 0, None, 12, None, None, None, 0, 0) == "unuyyyyyn"
    assert [event for event, _ in alerts.sent()] == ["raised", "unobserved", "observed", "cleared"]


def test_a_lower_bound_raises_but_does_not_clear(alerts):
    assert alerts.run(5, 25, 0, 0, 0, is_known=False) == "uoooo"


def test_an_unknown_measure_holds_only_its_own_alert(alerts):
    assert alerts.run(12, 0, 0, hail=None) == "yyu"
    assert alerts.caps("responseType") == ["Monitor", "Monitor"]
    assert alerts.run(0, start=3, hail=95) + alerts.run(0, 0, 0, start=4, hail=None) == "rrrr"


def test_a_measure_that_held_the_alert_cannot_end_it_by_turning_unknown(alerts):
    assert alerts.run(12, 0, 0, hail=45) + alerts.run(0, 0, 0, start=3, hail=None) == "yyyyyy"


def test_time_without_slots_does_not_count_towards_clearing(alerts):
    assert [alerts.slot(0, 12), alerts.slot(500, 0), alerts.slot(501, 0)] == ["yellow", "yellow", "none"]


def test_a_revision_may_raise_but_adds_no_time_and_an_older_slot_changes_nothing(alerts):
    assert "".join(alerts.slot(1, rain)[0] for rain in (0, 12, 12, 0, 0, 0)) == "nyyyyy"
    assert [alerts.slot(number, rain)[0] for number in (2, 3) for rain in (None, 0, 0)] == list("yyyynn")
    assert [alerts.slot(0, 0), alerts.slot(2, 0), alerts.slot(2, 50), alerts.slot(4, 0)] == [
        "none",
        "yellow",
        "red",
        "none",
    ]
    assert alerts.sent() == [("raised", "yellow"), ("cleared", "none")]


@pytest.mark.parametrize("how", [{"is_live": False}, {"now": NOON + 600 * MINUTE}])
def test_old_data_notify_nobody(alerts, how):
    assert alerts.run(12, 0, 0, **how) == "yyn"
    assert (alerts.sent(), alerts.caps("status")) == ([], ["Exercise", "Exercise"])


def test_what_changed_in_a_backlog_is_sent_with_the_first_live_slot(alerts):
    alerts.run(12, 25, is_live=False)
    alerts.slot(2, 25)
    alerts.run(0, 0, start=3, is_live=False)
    alerts.slot(5, 0)
    assert alerts.sent() == [("raised", "orange"), ("cleared", "none")]


def test_an_archive_processed_with_other_settings_starts_afresh(alerts):
    alerts.run(12, 50, 50, is_live=False)
    assert alerts.run(12, 0, 0, is_live=False, signature="other") == "yyn"


def test_a_slot_from_the_future_does_not_freeze_the_alerts(alerts):
    alerts.slot(9999, 0)
    alerts.slot(0, 12)
    assert alerts.sent() == [("raised", "yellow")]


def test_the_alert_of_a_removed_catchment_is_withdrawn(alerts):
    alerts.slot(0, 12)
    alerts.slot(1, 12, basins=(), is_live=False)
    alerts.slot(2, 12, basins=())
    assert (alerts.sent(), alerts.store.states()) == ([("raised", "yellow"), ("cleared", "unknown")], {})


def test_an_alert_is_renewed_before_it_expires_but_only_in_cap(alerts):
    alerts.run(*14 * [12], 0, 0, start=10)
    alerts.slot(16, 12, now=NOON + 125 * MINUTE)
    assert alerts.caps("msgType") == ["Alert", "Update", "Update", "Cancel"]
    assert [each[11:16] for each in alerts.caps("sent")] == ["12:50", "13:20", "13:50", "14:05"]
    assert [each[11:16] for each in alerts.caps("expires")] == ["13:50", "14:20", "14:50", "15:05"]
    assert [each.split(",")[1] for each in alerts.caps("references")[-1].split()] == alerts.caps("identifier")[:-1]
    assert alerts.sent() == [("raised", "yellow"), ("cleared", "none")]
    assert alerts.store.last_change("a", "2024-06-01T13:55:00Z")["event"] == "raised"


def test_an_alert_that_expired_in_a_gap_or_is_held_unseen_is_sent_again(alerts):
    alerts.slot(10, 12)
    alerts.slot(10, 12, now=NOON + 90 * MINUTE)
    alerts.run(12, *6 * [None], start=50)
    assert alerts.caps("certainty") == ["Observed", "Observed", "Unknown"]


def test_an_alert_of_the_first_release_keeps_its_cause_and_is_not_sent_again(alerts):
    database = alerts.store.database
    alerts.slot(10, 12)
    database.execute("UPDATE messages SET body = json_remove(body, '$.expires', '$.chance', '$.expected')")
    assert alerts.store.states()["a"].causes == ["mean rain in 1h"]
    assert alerts.run(*20 * [12], start=11) == 20 * "y"
    assert alerts.caps("msgType") == ["Alert"]


@pytest.mark.parametrize(("hail", "certainty"), [(50, "Possible"), (51, "Likely"), (100, "Likely")])
def test_hail_is_as_certain_as_its_chance(alerts, hail, certainty):
    alerts.slot(0, 0, hail=hail)
    assert alerts.caps("certainty") == [certainty]
    assert alerts.caps("description")[0].startswith(f"There is a {hail} % chance of hail now.")


def test_messages_are_bounded(alerts, monkeypatch):
    monkeypatch.setattr(stores, "MOST_MESSAGES", 5)
    alerts.run(*10 * [12, 0, 0])
    assert len(alerts.sent()) == 5
    alerts.slot(400 * 288, 0)
    assert alerts.sent() == []


@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from([None, 0, 0, 0, 9, 12, 25, 50]), st.booleans(), st.booleans()), max_size=25))
def test_a_kill_before_or_after_the_commit_changes_no_message(tmp_path_factory, slots):
    calm, killed = (Evaluator(tmp_path_factory.mktemp("state")) for _ in range(2))
    with closing(calm.store.database), closing(database := killed.store.database):
        for number, (rain, is_committed, is_live) in enumerate(slots):
            killed.slot(number, rain, is_live=is_live)
            database.commit() if is_committed else database.rollback()
            assert killed.slot(number, rain, is_live=is_live) == calm.slot(number, rain, is_live=is_live)
            database.commit()
        assert killed.sent() == calm.sent()
        turns = [event for event, _ in calm.sent() if event in ("raised", "cleared")]
        assert turns == list(itertools.islice(itertools.cycle(["raised", "cleared"]), len(turns)))
