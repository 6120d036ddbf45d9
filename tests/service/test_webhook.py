import socket
import threading
import time
from contextlib import closing, suppress

import pytest
from structlog.testing import capture_logs

from radard.alerts.store import MIGRATIONS, AlertStore, Message
from radard.service.webhook import Webhook
from radard.state.database import connect
from tests.catchments import receiving


@pytest.fixture
def store(tmp_path):
    with closing(connect(tmp_path / "alerts.sqlite", MIGRATIONS)) as database:
        with database:
            messages = [
                Message({"id": name, "event": "raised", "catchment": "a", "slot": ""}) for name in ("first", "second")
            ]
            AlertStore(database).add(messages, 0, are_pending=True)
        yield AlertStore(database)


def test_retries_keep_the_order_and_the_id_and_log_no_secret(store):
    with receiving(503, 302) as server, capture_logs() as lines:
        webhook = Webhook(server.url.replace("//", "//me:SECRET@"))
        assert [webhook.send_next(store, 0), webhook.is_due(0.5), webhook.is_due(1)] == [False, False, True]
        assert [webhook.send_next(store, 1) for _ in range(4)] == [False, True, True, False]
    assert [headers["Idempotency-Key"] for _, headers, _ in server.requests] == 3 * ["first"] + ["second"]
    assert {(path, headers["Authorization"]) for path, headers, _ in server.requests} == {
        ("/hook/SECRET?key=SECRET", "Basic bWU6U0VDUkVU")
    }
    assert lines
    assert "SECRET" not in str(lines)


def test_a_message_that_is_always_refused_does_not_block_the_next(store):
    with receiving(*5 * [400]) as server:
        webhook = Webhook(server.url)
        assert [webhook.send_next(store, 0) for _ in range(6)] == 4 * [False] + 2 * [True]
    assert [body["id"] for body in server.taken] == ["second"]


def test_a_message_of_yesterday_is_given_up(store):
    with receiving() as server:
        assert Webhook(server.url).send_next(store, 90_000)
    assert (server.requests, store.count_pending()) == ([], 1)


def test_an_answer_that_trickles_in_for_ever_is_cut_off(store):
    def trickle():
        with server.accept()[0] as line, suppress(OSError):
            while line.send(b"H"):
                time.sleep(0.02)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=trickle, daemon=True).start()
        assert not Webhook(f"http://127.0.0.1:{server.getsockname()[1]}", 0.2).send_next(store, 0)
    assert store.count_pending() == 2
