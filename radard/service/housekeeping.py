"""Apply the retention rules now and then, beside the main loop."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

import structlog

from radard.model.inputs import Stamp
from radard.model.times import utc_now
from radard.model.waiting import in_background
from radard.settings.config import Config
from radard.state.database import LEDGER
from radard.state.retention import tidy

log = structlog.get_logger()

_EVERY_S = 300
_STUCK_S = 1800
"""A round that takes this long has met a mount that died under it. The next round passes that mount over."""


@contextmanager
def housekeeping(config: Config, known: dict[str, Stamp]) -> Iterator[None]:
    """`known` is the daemon's own record of files, which must shrink with the ledger's."""
    stopping = threading.Event()

    def apply_rules() -> None:
        # An empty ledger must not take the place of one that was deleted.
        uri = f"{(config.state.directory / LEDGER).absolute().as_uri()}?mode=rw"
        with closing(sqlite3.connect(uri, uri=True, timeout=30)) as ledger:
            for path in tidy(config, ledger, utc_now()):
                known.pop(path, None)

    def keep_house() -> None:
        while not stopping.is_set():
            try:
                in_background(apply_rules).result(_STUCK_S)
            except (OSError, sqlite3.Error) as error:
                log.error("retention failed", reason=str(error) or f"it has taken more than {_STUCK_S} s")
            stopping.wait(_EVERY_S)

    thread = threading.Thread(target=keep_house, name="retention", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(5)
