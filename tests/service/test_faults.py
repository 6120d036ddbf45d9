"""What goes wrong in the storm that matters, done to the real process."""

import json
import os
import resource
import shutil
import signal
import subprocess
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.running import QUICK, RADARD, run_command, sabotaged, until
from tests.scans import MINUTE, NETWORK, NOON, even, manifests, write_odim

LATER = NOON + 5 * MINUTE


def decoders_of(daemon):
    tasks = Path(f"/proc/{daemon.child.pid}/task").iterdir()
    return [int(pid) for task in tasks for pid in (task / "children").read_text().split()]


def status(daemon):
    done = run_command("status", "-c", daemon.settings, "--json")
    found = json.loads(done.stdout)
    assert done.returncode == (not found["is_working"])
    return found


def test_a_decoder_that_hangs_or_dies_costs_one_try(daemon):
    daemon.configure(steps=QUICK.replace("decoders = 1", 'decoders = 1, decode_timeout = "5s"'))
    daemon.start().deliver("a.h5")
    daemon.await_revisions(1)
    os.kill(*decoders_of(daemon), signal.SIGSTOP)
    daemon.deliver("hangs.h5", time=LATER)
    assert "took more than 5 s" in until(lambda: daemon.logged("file rejected"))[0]["reason"]
    daemon.deliver("b.h5", time=LATER)
    daemon.await_revisions(1, 1)
    os.kill(*decoders_of(daemon), signal.SIGKILL)
    daemon.deliver("c.h5", time=LATER + 5 * MINUTE)
    daemon.await_revisions(1, 1, 1)


def test_a_step_and_a_product_that_throw_are_named_and_the_rest_goes_out(daemon):
    output = 'output = {products = ["vmi", "sri"], scopes = ["composite"], formats = ["geotiff"]}\n'
    daemon.configure(steps=QUICK.replace("[]", '["texture", "speckle"]'), output=output)
    command = sabotaged(
        "from radard.products import table",
        "from radard.quality.steps import STEPS",
        "object.__setattr__(table.PRODUCTS['sri'], 'from_columns', lambda *_: 1 / 0)",
        "object.__setattr__(next(step for step in STEPS if step.name == 'texture'), 'run', lambda *_: 1 / 0)",
    )
    daemon.start(command=command).deliver("a.h5")
    (slot,) = daemon.await_revisions(1)
    assert {(each["scope"], each["name"]) for each in slot["failures"]} == {("west", "texture"), ("composite", "sri")}
    assert ([each["name"] for each in slot["products"]], slot["sites"]["west"]["steps"]) == (["vmi"], ["speckle"])
    until(lambda: daemon.metric("radard_failures_total") == 2)


@pytest.fixture
def small_disk(daemon):
    daemon.products.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", daemon.products], capture_output=True
    ).returncode:
        pytest.skip("this user may not mount a disk to fill")
    yield daemon.products
    subprocess.run(["umount", "--lazy", daemon.products], check=True)


@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_an_output_disk_that_fails_and_recovers(daemon, small_disk, fault):
    daemon.start()
    if fault == "full":
        with pytest.raises(OSError, match="No space"):
            (small_disk / "ballast").write_bytes(bytes(4 << 20))
    else:
        subprocess.run(["mount", "-o", "remount,ro", small_disk], check=True)
    daemon.deliver("a.h5")
    daemon.deliver("b.h5", time=LATER)
    until(lambda: daemon.metric("radard_publish_errors_total") >= 2)
    assert (daemon.get("/healthz")[0], list(small_disk.rglob("*.*"))) == (503, [])
    assert any("cannot publish" in problem for problem in status(daemon)["problems"])
    subprocess.run(["mount", "-o", "remount,rw", small_disk], check=True)
    (small_disk / "ballast").unlink(missing_ok=True)
    daemon.await_revisions(1, 1)
    until(lambda: daemon.get("/healthz")[0] == 200)
    assert len(daemon.logged("slot will be tried again")) == 1


def test_no_input_is_lost_while_nothing_at_all_can_be_written(daemon):
    daemon.start()
    resource.prlimit(daemon.child.pid, resource.RLIMIT_FSIZE, (4000, resource.RLIM_INFINITY))
    daemon.deliver("a.h5")
    until(lambda: "state cannot be kept" in daemon.get("/healthz")[1])
    resource.prlimit(daemon.child.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    daemon.await_revisions(1)
    assert daemon.metric("radard_files_total", outcome="accepted") == 1


def test_an_inbox_that_vanishes_and_returns(daemon, tmp_path):
    daemon.start().deliver("a.h5")
    daemon.await_revisions(1)
    shutil.copytree(daemon.inbox, tmp_path / "remounted")
    shutil.rmtree(daemon.inbox)
    until(lambda: daemon.metric("radard_inbox_up") == 0)
    write_odim(tmp_path / "remounted/b.h5", time=LATER)
    (tmp_path / "remounted").rename(daemon.inbox)
    daemon.await_revisions(1, 1)
    until(lambda: daemon.metric("radard_inbox_up") == 1)
    assert len(daemon.logged("inbox in trouble")) == len(daemon.logged("inbox recovered")) == 1


def test_damaged_state_and_caches_cost_no_slot_and_repeat_none(daemon, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "state/kernels")}
    daemon.start(**cache).deliver("a.h5")
    (before,) = daemon.await_revisions(1)
    daemon.stop()
    for path in (path for path in (tmp_path / "state").rglob("*") if path.is_file()):
        path.write_bytes(b"damaged" * 1000)
    daemon.start(**cache).deliver("b.h5", time=LATER)
    assert daemon.await_revisions(1, 1)[0] == before
    assert daemon.logged("stored state set aside")


def test_a_clock_that_is_put_right_loses_no_scan(daemon, tmp_path):
    command = sabotaged(
        "import os, time",
        "real = time.time",
        f"time.time = lambda: real() - 86400 * (not os.path.exists({str(tmp_path / 'right')!r}))",
    )
    daemon.start(command=command).deliver("a.h5", time=datetime.now(UTC))
    assert "future" in until(lambda: daemon.logged("file rejected"))[0]["reason"]
    (tmp_path / "right").touch()
    daemon.await_revisions(1)
    (tmp_path / "right").unlink()
    until(lambda: len(daemon.logged("clock jumped")) == 2)
    daemon.deliver("b.h5")
    daemon.await_revisions(1, 1)


def test_a_second_daemon_on_the_same_state_is_refused(daemon):
    daemon.start()
    done = run_command("run", "-c", daemon.settings)
    assert (done.returncode, "another radard is using this state" in done.stderr) == (2, True)
    assert daemon.get("/healthz")[0] == 200


@pytest.mark.parametrize("queue_files", [1000, 40])
def test_a_days_backlog_goes_behind_the_live_slot(daemon, tmp_path, queue_files):
    daemon.configure(more=f"limits.queue_files = {queue_files}")
    times = [NOON + 5 * number * MINUTE for number in range(288)]
    for each in times:
        write_odim(tmp_path / f"day/{each:%Y%m%d%H%M}.h5", {0.5: even(20, 36, 4), 1.5: even(20, 36, 4)}, time=each)
    daemon.start()
    (tmp_path / "day").rename(daemon.inbox / "day")
    daemon.deliver("live.h5", time=datetime.now(UTC))
    until(lambda: daemon.metric("radard_slots_total", outcome="complete") == 289)
    order = [line["slot"] for line in until(lambda: daemon.logged("slot published"))]
    assert order.index(max(order)) < 10
    assert daemon.metric("radard_files_total") == 289


def test_a_slot_that_keeps_killing_the_process_does_not_hold_up_the_rest(daemon):
    command = sabotaged(
        "import os",
        "from radard.pipeline.publisher import Publisher",
        "make = Publisher.publish",
        "Publisher.publish = lambda self, order: os._exit(9) if order.time.hour == 12 else make(self, order)",
    )
    daemon.deliver("poison.h5")
    for _ in range(5):
        assert daemon.start(wait=False, command=command).child.wait(120) == 9
    daemon.start(command=command).deliver("next.h5", time=NOON - 5 * MINUTE)
    daemon.await_revisions(1)


def test_sighup_takes_good_settings_and_keeps_the_old_for_bad_ones(daemon, tmp_path):
    daemon.start()
    for number, change in enumerate(
        ({"more": "composite.method = 7"}, {"each_site": "[[sites]]\nid='x'\ninbox='no'"}), 1
    ):
        daemon.configure(**change)
        daemon.child.send_signal(signal.SIGHUP)
        until(lambda number=number: len(daemon.logged("settings not reloaded")) == number)
    daemon.deliver("a.h5")
    assert daemon.await_revisions(1)[0]["network"] == "test"
    assert daemon.metric("radard_settings_refused") == 1
    daemon.configure(network=NETWORK.replace('"test"', '"renamed"'))
    daemon.child.send_signal(signal.SIGHUP)
    until(lambda: len(daemon.logged("ready")) == 2)
    daemon.deliver("b.h5", time=LATER)
    assert [slot["network"] for slot in daemon.await_revisions(1, 1)] == ["test", "renamed"]
    assert daemon.metric("radard_settings_refused") == 0


def test_status_says_whether_it_works_and_if_not_why(daemon):
    daemon.configure(["west", "east"])
    assert status(daemon)["problems"] == [
        "the daemon is not running",
        "nothing is published yet: no site sends usable scans",
    ]
    (daemon.inbox / "junk").write_text("junk")
    daemon.start().deliver("a.h5", time=datetime.now(UTC))
    daemon.await_revisions(1)
    until(lambda: daemon.logged("file rejected"))
    found = status(daemon)
    assert (found["is_working"], found["warnings"][0]) == (True, "site east is silent")
    assert "known formats" in found["rejected"][0]["reason"]
    text = subprocess.check_output([*RADARD, "status", "-c", daemon.settings], text=True)
    assert text.startswith("test: working, with warnings")
    assert "east missing" in text


def test_retention_runs_in_the_daemon(daemon):
    daemon.configure(more='retention.products = "1h"')
    daemon.start().deliver("old.h5")
    daemon.deliver("new.h5", time=NOON + 120 * MINUTE)
    daemon.await_revisions(1, 1)
    daemon.stop()
    os.utime(manifests(daemon.products)[0].parent, (time.time() - 7200,) * 2)
    daemon.start()
    until(lambda: len(manifests(daemon.products)) == 1)
    assert [path.parent.name for path in manifests(daemon.products)] == ["140000"]
