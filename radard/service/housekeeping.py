"""Apply the retention rules now and then, beside the main loop."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

import structlog

from radard.model.inputs import Stamp
from radard.model.times import utc_now
from radard.settings.config import Config
from radard.state.database import LEDGER
from radard.state.retention import tidy

log = structlog.get_logger()

_EVERY_S = 300


@contextmanager
def housekeeping(config: Config, known: dict[str, Stamp]) -> Iterator[None]:
    """`known` is the daemon's own record of files, which must shrink with the ledger's."""
    stopping = threading.Event()

    def keep_house() -> None:
        while not stopping.is_set():
            try:
                with closing(sqlite3.connect(config.state.directory / LEDGER, timeout=30)) as ledger:
                    for path in tidy(config, ledger, utc_now()):
                        known.pop(path, None)
            except (OSError, sqlite3.Error) as error:
                log.error("retention failed", reason=str(error))
            stopping.wait(_EVERY_S)

    thread = threading.Thread(target=keep_house, name="retention", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(5)
