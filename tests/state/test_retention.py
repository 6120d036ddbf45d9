import os
import shutil
import sqlite3
from datetime import UTC, datetime, timedelta

import pytest

from radard.settings.loading import load
from radard.state.retention import tidy
from tests.scans import NETWORK, manifests, write_odim

DAY = timedelta(days=1)
NOW = datetime.now(UTC)
SETTINGS = NETWORK + 'quality.steps = []\nsites = [{id = "west", inbox = "in"}]\nstate.directory = "state"\n'
SETTINGS += 'output = {directory = "out", products = ["vmi"]}\n'


@pytest.fixture
def apply(tmp_path, process):
    """Slots of 9, 5 and 0 days ago, each read and published in its time; and a file that was rejected long ago."""
    ages = (9, 5, 0)
    for days in ages:
        write_odim(tmp_path / f"in/{days}/scan.h5", time=NOW - days * DAY)
    (tmp_path / "in/junk").write_text("junk")
    process(SETTINGS)
    ledger = sqlite3.connect(tmp_path / "state/ledger.sqlite")
    for days, manifest in zip(ages, manifests(tmp_path / "out"), strict=True):
        os.utime(manifest.parent, ((NOW - days * DAY).timestamp(),) * 2)
        query = "UPDATE files SET seen = seen - ? WHERE path = ? OR outcome = 'rejected'"
        ledger.execute(query, (days * 86400, os.fsencode(tmp_path / f"in/{days}/scan.h5")))
    ledger.commit()

    def applied(rules, now=NOW):
        (tmp_path / "radard.toml").write_text(f"{SETTINGS}retention = {{{rules}}}")
        tidy(load(tmp_path / "radard.toml"), ledger, now)
        rows = [ledger.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in ("files", "inputs")]
        return len(manifests(tmp_path / "out")), len(list((tmp_path / "in").iterdir())), *rows

    yield applied
    ledger.close()


def test_by_default_no_product_and_no_input_is_removed(apply):
    assert apply("") == (3, 4, 4, 3)


@pytest.mark.parametrize("now", [NOW, NOW + 3650 * DAY], ids=["true clock", "clock far ahead"])
def test_products_go_by_age(apply, now):
    assert apply('products = "7d"', now)[0] == 2


def test_a_disk_short_of_space_loses_the_oldest_slots_but_never_the_last_hour(apply, tmp_path):
    assert apply(f"min_free_mb = {shutil.disk_usage(tmp_path).total >> 20}")[0] == 1


def test_the_ledger_forgets_only_files_that_have_gone(apply):
    assert apply('state = "2d"') == (3, 4, 4, 2)
    assert apply('state = "2d", inbox = "3d"') == (3, 2, 2, 2)
