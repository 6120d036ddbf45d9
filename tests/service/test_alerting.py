import signal
from contextlib import closing

from radard.alerts.evaluation import evaluate
from radard.alerts.state import AlertState
from radard.alerts.store import MIGRATIONS, AlertStore, path_of
from radard.model.times import spell_time, utc_now
from radard.pipeline.slots import SlotJob
from radard.service.alerting import AlertMetrics, MessageSender
from radard.settings.loading import validate
from radard.state.database import connect
from tests.catchments import receiving, square, write_geojson
from tests.running import until
from tests.scans import MINUTE
from tests.service.storm import passing_storm

SLOTS = 12


def test_a_storm_through_a_restart_is_raised_once_and_cleared_once(daemon):
    deliver = passing_storm(daemon, SLOTS, east_m=-12_000, speed_m_s=12)
    write_geojson(daemon.folder / "basins.json", square(0, id="north", name="Val d'Era"), square(180, id="south"))

    with receiving() as server:
        on_chance = '{duration = "15min", forecast = "10min", chance = 25, yellow = 2}'
        rules = f'[{{duration = "10min", yellow = 2, red = 50}}, {on_chance}]'
        alerts = f'catchments = "basins.json", clear_after = "10min", webhook = "{server.url}", rules = {rules}'
        daemon.configure(more=f"alerts = {{{alerts}}}")
        daemon.start()
        assert daemon.metric("radard_alert_level", catchment="north") == -1
        server.status = 503
        deliver(range(5))
        until(lambda: daemon.logged("webhook will be tried again"))
        assert (daemon.metric("radard_alert_level", catchment="north"), daemon.metric("radard_webhook_pending")) == (
            1,
            1,
        )
        daemon.stop(signal.SIGKILL)
        server.status = 200
        daemon.start()
        assert daemon.metric("radard_alert_level", catchment="north") == 1
        deliver(range(5, SLOTS))
        until(lambda: len(server.taken) >= 2 and not daemon.metric("radard_webhook_pending"))
        assert [daemon.metric("radard_alert_level", catchment=name) for name in ("north", "south")] == [0, 0]
        assert daemon.stop() == 0
    assert [(body["event"], body["name"], body["level"]) for body in server.taken] == [
        ("raised", "Val d'Era", "yellow"),
        ("cleared", "Val d'Era", "none"),
    ]
    assert (server.taken[0]["chance"] >= 25, server.taken[0]["expected"] > server.taken[0]["slot"]) == (True, True)
    assert len({body["id"] for *_, body in server.requests}) == 2
    assert [each["event"] for slot in daemon.slots() for each in slot["products"] if "event" in each] == [
        "raised",
        "cleared",
    ]
    assert [len(daemon.logged(f"alert {event}")) for event in ("raised", "cleared")] == [1, 1]
    assert "SECRET" not in (daemon.folder / "log").read_text()


def test_when_no_slot_comes_all_clear_turns_unknown_alerts_stay_and_the_webhook_is_sent_a_message(tmp_path):
    with receiving() as server:
        config = validate({"network": {"slot": "5min"}, "alerts": {"webhook": server.url}}, tmp_path, "")
        now, sender = utc_now(), MessageSender(config)
        last = spell_time(now - 30 * MINUTE)
        with closing(connect(path_of(config), MIGRATIONS)) as database:
            with database:
                (store := AlertStore(database)).set_facts(newest=last, last_live=last)
                store.replace_states({"dry": AlertState("", 0, "none"), "wet": AlertState("", 2, "orange")})
            assert [sample.value for sample in next(AlertMetrics(config, []).collect()).samples] == [-1, 2]
            sender.poll(now)
            assert not server.taken
            for minutes in (25, 30):
                sender.poll(now + minutes * MINUTE)
            with database:
                evaluate(store, config, SlotJob(now, (), is_live=True), [], now, "")
            sender.poll(now)
    assert [body["event"] for body in server.taken] == ["silent", "resumed"]
