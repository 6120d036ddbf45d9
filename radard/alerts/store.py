"""state/alerts.sqlite: each catchment's state, the messages of the last year, and which are still to be sent."""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radard.alerts.state import AlertState
from radard.settings.config import Config

MIGRATIONS = (
    """
    CREATE TABLE standings (catchment TEXT PRIMARY KEY, standing TEXT NOT NULL);
    CREATE TABLE messages (
        number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, catchment TEXT, slot TEXT NOT NULL,
        made REAL NOT NULL, body TEXT NOT NULL, cap BLOB, is_pending INTEGER NOT NULL);
    CREATE INDEX messages_by_slot ON messages (slot);
    CREATE INDEX messages_by_age ON messages (made);
    CREATE INDEX changes ON messages (catchment, slot) WHERE cap IS NOT NULL;
    CREATE INDEX pending ON messages (number) WHERE is_pending;
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    """,
)
RENEWED = "renewed"
MOST_MESSAGES = 10_000
_KEPT_S = 366 * 86400


def path_of(config: Config) -> Path:
    return config.state.directory / "alerts.sqlite"


@dataclass(frozen=True)
class Message:
    body: dict[str, Any]
    """What the webhook is sent."""
    cap: bytes | None = None
    """Only a change of level has one, and a renewal."""

    @property
    def is_renewal(self) -> bool:
        """It only puts off the expiry of CAP, so the webhook is not sent it."""
        return bool(self.body["event"] == RENEWED)


@dataclass(frozen=True)
class Pending:
    id: str
    made: float
    body: str


@dataclass(frozen=True)
class AlertStore:
    """The caller begins and ends the transactions."""

    database: sqlite3.Connection

    def facts(self) -> dict[str, str]:
        return dict(self.database.execute("SELECT name, value FROM facts"))

    def set_facts(self, **facts: str) -> None:
        self.database.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", facts.items())

    def states(self) -> dict[str, AlertState]:
        rows = self.database.execute("SELECT catchment, standing FROM standings")
        return {name: AlertState(**json.loads(text)) for name, text in rows}

    def replace_states(self, states: Mapping[str, AlertState]) -> None:
        self.database.execute("DELETE FROM standings")
        rows = ((name, json.dumps(vars(state))) for name, state in states.items())
        self.database.executemany("INSERT INTO standings VALUES (?, ?)", rows)

    def add(self, messages: Iterable[Message], now_s: float, *, are_pending: bool) -> None:
        for message in messages:
            body, is_pending = message.body, are_pending and not message.is_renewal
            row = body["id"], body["catchment"], body["slot"], now_s, json.dumps(body), message.cap, is_pending
            self.database.execute("INSERT OR IGNORE INTO messages VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)
        newest = "(SELECT max(number) FROM messages)"
        self.database.execute(f"DELETE FROM messages WHERE number <= {newest} - ?", (MOST_MESSAGES,))
        self.database.execute("DELETE FROM messages WHERE made < ?", (now_s - _KEPT_S,))

    def changes_in(self, slot: str) -> list[Message]:
        query = "SELECT body, cap FROM messages WHERE slot = ? AND cap IS NOT NULL ORDER BY number"
        return [Message(json.loads(body), cap) for body, cap in self.database.execute(query, (slot,))]

    def last_change(self, catchment: str, slot: str) -> dict[str, Any]:
        """Return the body of the catchment's last change of level up to a slot, or nothing."""
        query = """SELECT body FROM messages WHERE catchment = ? AND slot <= ? AND cap IS NOT NULL
            AND json_extract(body, '$.event') != ? ORDER BY slot DESC, number DESC LIMIT 1"""
        row = self.database.execute(query, (catchment, slot, RENEWED)).fetchone()
        return dict(json.loads(row[0])) if row else {}

    def history(self, catchment: str, slot: str, count: int) -> list[dict[str, Any]]:
        """Return the bodies of a catchment's last messages up to a slot, newest first, without the renewals."""
        query = """SELECT body FROM messages WHERE catchment = ? AND slot <= ? AND json_extract(body, '$.event') != ?
            ORDER BY slot DESC, number DESC LIMIT ?"""
        return [json.loads(body) for (body,) in self.database.execute(query, (catchment, slot, RENEWED, count))]

    def body_of(self, identifier: str) -> dict[str, Any] | None:
        row = self.database.execute("SELECT body FROM messages WHERE id = ?", (identifier,)).fetchone()
        return dict(json.loads(row[0])) if row else None

    def forget_everything(self) -> None:
        for table in ("standings", "messages", "facts"):
            self.database.execute(f"DELETE FROM {table}")

    def count_pending(self) -> int:
        return int(self.database.execute("SELECT count(*) FROM messages WHERE is_pending").fetchone()[0])

    def first_pending(self) -> Pending | None:
        query = "SELECT id, made, body FROM messages WHERE is_pending ORDER BY number LIMIT 1"
        return Pending(*row) if (row := self.database.execute(query).fetchone()) else None

    def mark_done(self, message: Pending) -> None:
        self.database.execute("UPDATE messages SET is_pending = 0 WHERE id = ?", (message.id,))
