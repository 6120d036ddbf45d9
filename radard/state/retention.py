"""Remove what the settings no longer want kept.

Ages count back from the newest published slot as well as from the clock, so a clock that jumps ahead
removes nothing.
"""

import contextlib
import functools
import os
import shutil
import sqlite3
from datetime import UTC, datetime, timedelta
from pathlib import Path

import structlog

from radard.model.inputs import Stamp, bundle_of, stamp_or_zeros
from radard.model.waiting import answers
from radard.settings.config import Config
from radard.state.product_folder import MANIFEST, slot_folders

log = structlog.get_logger()

_ALWAYS_KEPT = timedelta(hours=1)


def tidy(config: Config, ledger: sqlite3.Connection, now: datetime) -> list[str]:
    """Apply every rule once. Return the files that the ledger has forgotten."""
    (newest,) = ledger.execute("SELECT max(time) FROM slots WHERE revision > 0").fetchone()
    if newest is None:
        return []
    present, rules = min(now, datetime.fromtimestamp(newest, UTC)), config.retention
    _remove_slots(config, present, now)
    if rules.inbox:
        _empty_inboxes(config, ledger, (present - rules.inbox).timestamp())
    cutoff = (present - rules.state).timestamp()
    for record in (config.state.directory / "memory").glob("*/*/*"):
        if 0 < stamp_or_zeros(record).modified_ns / 1e9 < cutoff:
            record.unlink(missing_ok=True)
    return _trim_ledger(ledger, cutoff)


def _remove_slots(config: Config, present: datetime, now: datetime) -> None:
    directory, rules, removed = config.output.directory, config.retention, {"age": 0, "space": 0}
    for time, folder in slot_folders(directory):
        is_short = shutil.disk_usage(directory).free < rules.min_free_mb << 20
        if is_short and time < present - _ALWAYS_KEPT:
            removed["space"] += _remove_slot(folder)
        elif rules.products is None or time >= present - rules.products:
            break
        # Old data that were processed only lately get their time on the disk too.
        elif stamp_or_zeros(folder).modified_ns / 1e9 < (now - rules.products).timestamp():
            removed["age"] += _remove_slot(folder)
    if removed["space"]:
        log.warning("slots removed to free space", slots=removed["space"])
    if removed["age"]:
        log.debug("old slots removed", slots=removed["age"])


def _remove_slot(folder: Path) -> int:
    """The manifest goes first, so that no reader finds one whose products are gone."""
    (folder / MANIFEST).unlink(missing_ok=True)
    shutil.rmtree(folder)
    with contextlib.suppress(OSError):
        for parent in folder.parents[:3]:
            parent.rmdir()
    return 1


def _empty_inboxes(config: Config, ledger: sqlite3.Connection, cutoff: float) -> None:
    """Rejected files stay, and so does any file that has changed, or that an open slot may need."""
    (oldest_opening,) = ledger.execute("SELECT min(opened) FROM slots").fetchone()
    inboxes, is_up = {site.inbox for site in config.sites}, functools.cache(answers)
    query = "SELECT path, size, modified_ns, changed_ns FROM files WHERE outcome != 'rejected' AND seen < ?"
    for name, *stamp in ledger.execute(query, (min(cutoff, oldest_opening or cutoff),)).fetchall():
        path = Path(os.fsdecode(name))
        if not (inboxes.intersection(path.parents) and is_up(path.parent)):
            continue
        if stamp_or_zeros(path) == Stamp(*stamp) and not bundle_of(path):
            path.unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                if path.parent not in inboxes:
                    path.parent.rmdir()


def _trim_ledger(ledger: sqlite3.Connection, cutoff: float) -> list[str]:
    """A file is remembered for as long as it lies in its inbox, or it would be taken for new."""
    old = ledger.execute("SELECT path FROM files WHERE seen < ?", (cutoff,)).fetchall()
    is_up = functools.cache(answers)
    gone = [(name,) for (name,) in old if is_up(Path(os.fsdecode(name)).parent) and not os.path.lexists(name)]
    with ledger:
        # A transaction that has read first is refused, without a wait, if the loop has written meanwhile.
        ledger.execute("BEGIN IMMEDIATE")
        ledger.executemany("DELETE FROM files WHERE path = ?", gone)
        (oldest_open,) = ledger.execute("SELECT min(time) FROM slots WHERE opened IS NOT NULL").fetchone()
        # Cut at the start of a slot, so that none is left with part of its inputs.
        query = "SELECT max(time) FROM slots WHERE time <= ?"
        (edge,) = ledger.execute(query, (min(cutoff, oldest_open or cutoff),)).fetchone()
        ledger.execute("DELETE FROM inputs WHERE time < ?", (edge,))
        ledger.execute("DELETE FROM slots WHERE time < ?", (edge,))
    return [os.fsdecode(name) for (name,) in gone]
