"""Signals as events. This module is light, so that they are heard from the very start.

Python runs a handler on the main thread, which may be holding a lock that the handler needs, or be stuck in a
call. So the handlers do nothing, and a thread reads the signals' numbers from the interpreter's wake-up pipe.
"""

import functools
import os
import signal
import sys
import threading

_events: dict[int, threading.Event] = {}


def stop_requests() -> threading.Event:
    return _event_for(signal.SIGTERM, signal.SIGINT)


def reload_requests() -> threading.Event:
    return _event_for(signal.SIGHUP)


def leave() -> None:
    """See that a daemon which has stopped exits with 0."""
    from radard.model.waiting import is_anything_in_background

    # On its way out the interpreter gives back to a handled signal the power to kill.
    for number in _events:
        signal.signal(number, signal.SIG_IGN)
    if is_anything_in_background():
        # The libraries must not be unloaded under a thread that is compiling or reading.
        sys.stdout.flush()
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
