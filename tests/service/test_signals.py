"""Signals at random instants are all answered. RADARD_SIGNALS=2000 makes this the long run."""

import os
import random
import signal
import time

from tests.running import until
from tests.scans import MINUTE, NOON, even

SIGNALS = int(os.environ.get("RADARD_SIGNALS", "8"))
TURN_S = 0.2
SMALL = {0.5: even(20, 36, 4), 1.5: even(20, 36, 4)}


def test_every_signal_is_answered(daemon):
    """Half of them come just as the loop's wait runs out. A reload that is refused leaves that rhythm as it is."""
    chance, delays_s, scans = random.Random(SIGNALS), {"refused": [], "reloaded": [], "stopped": []}, 0
    kinds = [*chance.choices(list(delays_s), [92, 6, 2], k=SIGNALS - 2), "reloaded", "stopped"]

    def answers():
        log = (daemon.folder / "log").read_text()
        return log.count('"settings not reloaded"') + log.count('"settings reloaded"') + log.count('"stopped"')

    for number, kind in enumerate(kinds):
        if daemon.child is None or daemon.child.poll() is not None:
            daemon.configure()
            daemon.start(wait=False, is_fresh=True)
            until(lambda: daemon.get("/healthz")[0])
        if chance.random() < 0.1:
            daemon.deliver(f"{scans}.h5", sweeps=SMALL, time=NOON + 5 * scans * MINUTE)
            scans += 1
        daemon.configure(more="composite.method = 7" * (kind == "refused"))
        time.sleep(chance.choice([chance.uniform(0, TURN_S), chance.uniform(0.85 * TURN_S, TURN_S)]))
        sent = time.monotonic()
        if kind == "stopped":
            assert daemon.stop(chance.choice([signal.SIGTERM, signal.SIGINT])) == 0
        else:
            daemon.child.send_signal(signal.SIGHUP)
        until(lambda number=number: answers() == number + 1)
        delays_s[kind].append(time.monotonic() - sent)

    for kind, some in delays_s.items():
        print(f"{len(some)} {kind}: median {sorted(some)[len(some) // 2]:.2f} s, longest {max(some):.2f} s")
    assert len(daemon.logged("settings reloaded")) == kinds.count("reloaded")
    assert "Traceback" not in (daemon.folder / "log").read_text()
