"""Signals as events. This module is light, so that they are heard from the very start.

Python runs a handler on the main thread, which may be holding a lock that the handler needs, or be stuck in a
call. So the handlers do nothing, and a thread reads the signals' numbers from the interpreter's wake-up pipe.
"""

import contextlib
import functools
import os
import signal
import sys
import threading
from typing import NoReturn

_events: dict[int, threading.Event] = {}


def stop_requests() -> threading.Event:
    return _event_for(signal.SIGTERM, signal.SIGINT)


def reload_requests() -> threading.Event:
    return _event_for(signal.SIGHUP)


def leave() -> NoReturn:
    """End the process of a daemon that has stopped, with 0.

    The interpreter's own way out would wait for threads that may be stuck, unload libraries under those that are
    compiling, and let a second signal kill the process.
    """
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    os._exit(0)


def _event_for(*numbers: signal.Signals) -> threading.Event:
    event = threading.Event()
    _listen()
    for number in numbers:
        _events[number] = event
        signal.signal(number, lambda *_: None)
    return event


@functools.cache
def _listen() -> None:
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)

    def pass_on() -> None:
        while True:
            for number in os.read(reader, 4096):
                if number in _events:
                    _events[number].set()

    threading.Thread(target=pass_on, name="signals", daemon=True).start()
