"""The state of every released format version opens whole."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from radard.model import SettingsError
from radard.state.database import connect
from radard.state.memory import Store
from tests.scans import entry, manifests, pixels
from tests.state.stored_state import FIXTURES, SLOTS, configure, restore, write_slot


def rows_in(state):
    counts = {}
    for path in state.glob("*.sqlite"):
        with closing(sqlite3.connect(path)) as database:
            tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
            counts[path.stem] = sum(database.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in tables)
    return counts


@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("state-*")), ids=lambda path: path.name)
def test_the_daemon_carries_on_from_a_stored_state(daemon, fixture):
    state = daemon.folder / "state"
    restore(fixture, state)
    before = rows_in(state)
    configure(daemon)
    write_slot(daemon.start().inbox, SLOTS)
    (slot,) = daemon.await_revisions(1)
    (manifest,) = manifests(daemon.products)
    assert ("failures" in slot, "omitted" in slot, daemon.logged("stored state set aside")) == (False, False, [])
    assert entry(manifest, "srt")["completeness"][0] > 0.95
    assert np.nanmax(pixels(manifest, "srt")) > 2
    (basin,) = json.loads(entry(manifest, "alerts", file_format="geojson")["path"].read_text())["features"]
    assert (basin["properties"]["level"], basin["properties"]["since"] < slot["time"]) == ("yellow", True)
    assert [each for each in slot["products"] if "event" in each] == []
    assert Store(state).learned("hills", "static") is not None
    assert all(rows_in(state)[name] >= count > 0 for name, count in before.items())


def test_migrations_run_in_order_once_and_a_newer_version_is_refused(tmp_path):
    scripts = ["CREATE TABLE t (a); INSERT INTO t VALUES (1)", "ALTER TABLE t ADD b DEFAULT 2"]
    for known in (1, 2, 2):
        with closing(connect(tmp_path / "x.sqlite", scripts[:known])) as database:
            assert database.execute("SELECT * FROM t").fetchall() == [(1, 2)[:known]]
    with pytest.raises(SettingsError, match="newer radard"):
        connect(tmp_path / "x.sqlite", scripts[:1])
