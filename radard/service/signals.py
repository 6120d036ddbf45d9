"""Signals as events. This module is light, so that they are heard from the very start."""

import signal
import threading


def stop_requests() -> threading.Event:
    return _event_for(signal.SIGTERM, signal.SIGINT)


def reload_requests() -> threading.Event:
    return _event_for(signal.SIGHUP)


def _event_for(*numbers: signal.Signals) -> threading.Event:
    event = threading.Event()
    for number in numbers:
        # A handler runs on the main thread, which may be holding the event's lock just then.
        signal.signal(number, lambda *_: threading.Thread(target=event.set).start())
    return event
