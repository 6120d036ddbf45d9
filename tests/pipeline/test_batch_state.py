"""`process` with a service's settings."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from radard.pipeline.batch_state import state_for_batch, take_over_from_batch
from radard.settings.loading import validate
from radard.state.database import CALIBRATION, LEDGER, MIGRATIONS, connect
from radard.state.ledger import Ledger
from radard.state.memory import Store
from radard.state.product_folder import MANIFEST, slot_folder
from tests.scans import NOON

NAMED = {"state": {"directory": "state"}}
SERVICE = NAMED | {"sites": [{"id": "west", "inbox": "inbox"}]}


def state_of(folder, settings, output, chosen=None):
    with state_for_batch(validate(settings, folder, ""), folder / output, chosen and folder / chosen) as state:
        return str(state.relative_to(folder))


def leave_a_slot(folder, output):
    """As `process` of release 0.1.0 did, with the service's settings."""
    (slot := slot_folder(folder / output, NOON)).mkdir(parents=True)
    (slot / MANIFEST).write_text('{"revision": 1, "sites": {}, "products": []}')
    ledger = Ledger(database := connect(folder / "state" / LEDGER, MIGRATIONS))
    ledger.close_slot(NOON, 1, 1)
    ledger.commit()
    return closing(database)


@pytest.mark.parametrize(
    ("settings", "output", "chosen", "state"),
    [
        ({}, "out", None, "out/state"),
        (NAMED, "out", None, "state"),
        (SERVICE, "out", None, "out/state"),
        (SERVICE, ".", None, "trial-state"),
        (SERVICE, "products", None, "state"),
        (SERVICE, "out", "state", "state"),
    ],
)
def test_where_the_state_goes(tmp_path, settings, output, chosen, state):
    assert state_of(tmp_path, settings, output, chosen) == state


def test_a_state_serves_its_own_output_until_a_daemon_takes_it_over(tmp_path):
    with leave_a_slot(tmp_path, "out") as database:
        assert [state_of(tmp_path, SERVICE, output) for output in ("out", "other")] == ["state", "other/state"]
        take_over_from_batch(validate(SERVICE, tmp_path, ""), ledger := Ledger(database))
        assert ledger.last_published() is None
        ledger.reconsider_if_changed("a daemon's settings")
        ledger.commit()
    assert state_of(tmp_path, NAMED, "out") == "out/state"


def test_a_daemon_carries_on_from_slots_in_its_own_folder(tmp_path):
    with leave_a_slot(tmp_path, "products") as database:
        take_over_from_batch(validate(SERVICE, tmp_path, ""), ledger := Ledger(database))
        assert ledger.last_published() == NOON


def test_a_trial_knows_what_the_service_has_learned(tmp_path):
    Store(tmp_path / "state").save_learned("west", "static", {"map": np.ones(3)})
    connect(tmp_path / "state" / CALIBRATION, ["CREATE TABLE days (a); INSERT INTO days VALUES (7)"]).close()
    trial = tmp_path / state_of(tmp_path, SERVICE | {"calibration": {"correct_by": "clutter"}}, "out")
    assert Store(trial).learned("west", "static")["map"].sum() == 3
    with closing(sqlite3.connect(trial / CALIBRATION)) as database:
        assert database.execute("SELECT a FROM days").fetchall() == [(7,)]
