"""What could hold the real process up, and must not."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading

import pytest

from radard.ingest.file_search import Finder
from radard.model.times import slot_of, utc_now
from radard.service import health, inboxes
from radard.service.metrics import Metrics
from radard.settings.loading import load
from tests.catchments import square, write_geojson
from tests.running import QUICK, run_command, sabotaged, until
from tests.scans import MINUTE, NOON, even, write_odim
from tests.service import dead_mount

LATER = NOON + 5 * MINUTE
HASTY = ("from radard.model import waiting", "waiting.promptly.__defaults__ = (0.1,)")


def status(daemon, **environment):
    command = [*sabotaged(*HASTY), "status", "-c", daemon.settings, "--json"]
    return json.loads(subprocess.run(command, capture_output=True, env=os.environ | environment, timeout=120).stdout)


def test_inboxes_on_a_dead_mount_cost_only_themselves(daemon, tmp_path):
    names, flag = ["east", *(f"far{number}" for number in range(10))], tmp_path / "dead"
    for name in names:
        (tmp_path / "nfs" / name).mkdir(parents=True)
    tables = "".join(f'[[sites]]\nid = "{name}"\ninbox = "nfs/{name}"\n' for name in names)
    steps = QUICK.replace("decoders = 1", 'decoders = 1, inbox_timeout = "1s"')
    daemon.configure(steps=steps, more=tables, each_site='watch = "poll"')
    environment = dead_mount.environment(tmp_path, tmp_path / "nfs")
    daemon.start(command=sabotaged(*HASTY), **environment)
    flag.touch()
    write_odim(tmp_path / "nfs/east/a.h5", site="east")
    daemon.deliver("a.h5")
    daemon.await_revisions(1)
    until(lambda: daemon.metric("radard_inbox_up") == daemon.metric("radard_inbox_up", site="west") == 1)
    until(lambda: daemon.get("/healthz")[1].count("nfs/") == len(names))
    assert (daemon.get("/healthz")[0], daemon.get("/readyz")[0]) == (503, 200)
    assert len(daemon.logged("inbox in trouble")) == len(names)
    # This `status` can reach the folders, so it is the daemon's word that it gives.
    assert sum("does not answer" in line for line in status(daemon)["problems"]) == len(names)
    assert daemon.stop() == 0

    daemon.start(command=sabotaged(*HASTY), **environment).deliver("b.h5", time=LATER)
    daemon.await_revisions(1, 1)
    assert sum("does not answer" in line for line in status(daemon, **environment)["problems"]) == len(names)
    flag.unlink()
    assert daemon.await_revisions(2, 1)[0]["sites"]["east"]["status"] == "ok"
    until(lambda: daemon.get("/healthz")[0] == 200 and daemon.metric("radard_inbox_up") == len(names) + 1)
    assert not daemon.logged("file rejected")


def test_the_heartbeat_goes_on_through_compiling_a_long_slot_and_a_reload(daemon, tmp_path):
    command = sabotaged(
        "import os, time",
        "from radard.pipeline.publisher import Publisher",
        "from radard.service import daemon, health",
        "health._HEARTBEAT_S = 0.05",
        "def hold(name):",
        f"    open(path := os.path.join({str(tmp_path)!r}, name), 'w').close()",
        "    while os.path.exists(path): time.sleep(0.02)",
        "daemon.warm_up, make = lambda _: hold('compiling'), Publisher.publish",
        "Publisher.publish = lambda *arguments: hold('slot') or make(*arguments)",
    )
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))

        def beats_during(name):
            until((tmp_path / name).exists)
            systemd.settimeout(0)
            with pytest.raises(BlockingIOError):
                all(iter(lambda: systemd.recv(4096), None))
            systemd.settimeout(60)
            for _ in range(3):
                until(lambda: b"WATCHDOG=1" in systemd.recv(4096))

        daemon.start(wait=False, command=command, NOTIFY_SOCKET=str(tmp_path / "notify")).deliver("a.h5")
        beats_during("compiling")
        (tmp_path / "compiling").unlink()
        beats_during("slot")
        daemon.child.send_signal(signal.SIGHUP)
        until(lambda: daemon.logged("settings reloaded"))
        beats_during("slot")
        (tmp_path / "slot").unlink()
        beats_during("compiling")
    assert (daemon.stop(), len(daemon.slots())) == (0, 1)


def test_an_inbox_is_searched_anew_once_its_dead_mount_is_replaced(daemon, monkeypatch):
    """The call into the old mount never returns."""
    daemon.configure(steps='ingest.inbox_timeout = "0.1s"\n', each_site='watch = "poll"')
    config, seen, mounts, never = load(daemon.settings), [], [b"old"], threading.Event()
    files_in = Finder.files_in
    monkeypatch.setattr(inboxes, "mount_table", lambda: mounts[0])
    monkeypatch.setattr(Finder, "files_in", lambda *given: (mounts == [b"new"] or never.wait()) and files_in(*given))
    daemon.deliver("a.h5")
    with inboxes.Inboxes(config, {}, seen.append, Metrics(config)) as watched:
        until(watched.blocked)
        mounts[0] = b"new"
        until(lambda: seen and not watched.blocked())
    never.set()


def test_a_stop_that_cannot_finish_is_forced():
    program = (
        "import threading; from radard.service import health; health._HEARTBEAT_S = health._STOP_STALLED_S = 0.01\n"
        "(stopping := threading.Event()).set()\n"
        "with health.heartbeat(health.Health(), stopping): threading.Event().wait()"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=120)
    assert (done.returncode, "stopped by force" in done.stdout) == (1, True)


def test_every_activity_has_its_limit(monkeypatch):
    now = [0]
    monkeypatch.setattr(health.time, "monotonic", lambda: now[0])
    condition = health.Health()
    condition.loop_pauses("compiling kernels")
    now[0] = 599
    assert condition.why_stuck() is None
    now[0] = 601
    assert condition.why_stuck() == "compiling kernels has taken 601 s"
    condition.loop_turned()
    now[0] = 662
    assert condition.why_stuck() == "the main loop has stood still for 61 s"


def test_a_deleted_state_is_reported_and_locked_again_and_repeats_no_alert(daemon, tmp_path):
    write_geojson(tmp_path / "basins.json", square(id="town"))
    daemon.configure(more='alerts = {catchments = "basins.json", rules = [{duration = "5min", yellow = 0.1}]}')
    start = slot_of(utc_now(), 5 * MINUTE) - 15 * MINUTE

    def deliver_rain(*numbers):
        for number in numbers:
            daemon.deliver(f"{number}.h5", sweeps={0.5: even(45), 1.5: even(45)}, time=start + 5 * number * MINUTE)
            until(lambda number=number: len(daemon.logged("slot published")) > number)

    daemon.start()
    deliver_rain(0, 1)
    shutil.rmtree(tmp_path / "state")
    (line,) = until(lambda: daemon.logged("state deleted"))
    assert {"lock", "ledger.sqlite", "alerts.sqlite"} <= set(line["restored"])
    second = run_command("run", "-c", daemon.settings)
    assert (second.returncode, "another radard is using this state" in second.stderr) == (2, True)
    deliver_rain(2, 3)
    assert sum(each["name"].startswith("cap_") for slot in daemon.slots() for each in slot["products"]) == 1
    assert daemon.metric("radard_files_total") == 4
    assert daemon.metric("radard_state_deleted_timestamp_seconds") > 0
    assert any("the state was deleted" in line for line in status(daemon)["warnings"])
