"""The real process, fed as real feeds feed it."""

import gzip
import os
import re
import signal
import socket
import subprocess
import sys
import time
from datetime import UTC, datetime

import numpy as np

from tests.running import OUTPUT, QUICK, run_command, until
from tests.scans import MINUTE, NETWORK, NOON, even, manifests, pixels, write_odim


def test_files_come_in_every_way_and_each_slot_goes_out_once(daemon, tmp_path):
    scans = [write_odim(tmp_path / f"{n}.h5", time=NOON + 5 * n * MINUTE).read_bytes() for n in range(4)]
    (daemon.inbox / "before the start.h5").write_bytes(scans[0])
    daemon.start().await_revisions(1)
    with (daemon.inbox / "slow.h5").open("wb", buffering=0) as file:
        for start in range(0, len(scans[3]), 4000):
            file.write(scans[3][start : start + 4000])
            time.sleep(0.05)
    (daemon.inbox / "day/hour").mkdir(parents=True)
    (daemon.inbox / "day/hour/zipped.gz").write_bytes(gzip.compress(scans[2]))
    (daemon.inbox / "again.h5").write_bytes(scans[0])
    (daemon.inbox / "broken.h5").write_bytes(scans[1][:2000])
    daemon.deliver("future.h5", time=datetime(2999, 1, 1, tzinfo=UTC))
    until(lambda: daemon.metric("radard_files_total", outcome="rejected") == 2)
    (daemon.inbox / "broken.h5").write_bytes(scans[1])
    daemon.await_revisions(1, 1, 1, 1)
    until(lambda: daemon.metric("radard_slots_total", outcome="complete") == 4)
    assert daemon.metric("radard_files_total", site="west", outcome="duplicate") == 1
    assert daemon.metric("radard_last_product_timestamp_seconds") == (NOON + 15 * MINUTE).timestamp()
    assert daemon.metric("radard_product_latency_seconds_count") == 4
    assert daemon.metric("process_resident_memory_bytes") > 0
    assert 0 < daemon.metric("radard_disk_full_in_seconds") < np.inf
    assert daemon.get("/healthz") == (200, "ok\n")
    assert daemon.stop() == 0
    assert (daemon.products / "latest").resolve().name == "121500"

    daemon.start().stop()
    assert len(daemon.logged("file rejected")) == 2
    assert [(line["sites"], line["missing"]) for line in daemon.logged("slot published")] == [(["west"], [])] * 4


def test_an_open_slot_outlives_a_kill_and_a_tidied_inbox(daemon):
    daemon.configure(["west", "east", "north"], NETWORK.replace('"1s"', '"1h"'))
    daemon.start().deliver("west.h5")
    until(lambda: daemon.metric("radard_files_total", outcome="accepted"))
    daemon.stop(signal.SIGKILL)
    (daemon.inbox / "west.h5").unlink()
    daemon.configure(["west", "east", "north"])
    (slot,) = daemon.start().await_revisions(1)
    assert [site["status"] for site in slot["sites"].values()] == ["ok", "missing", "missing"]
    daemon.deliver("east.h5", site="east")
    (slot,) = daemon.await_revisions(2)
    assert [site["status"] for site in slot["sites"].values()] == ["ok", "ok", "missing"]


def test_polling_finds_files_and_gives_the_pixels_of_process(daemon, process):
    steps = QUICK.replace("quality.steps = []", "")
    daemon.configure(steps=steps, each_site='watch = "poll"')
    field = np.random.default_rng(0).normal(35, 4, (360, 40)).astype(np.float32)
    daemon.start().deliver("a.h5", sweeps={0.5: field, 1.5: even(30)})
    daemon.await_revisions(1)
    (batch,) = process(NETWORK + OUTPUT, [daemon.inbox]).manifests
    np.testing.assert_array_equal(pixels(manifests(daemon.products)[0], "vmi"), pixels(batch, "vmi"))


def test_systemd_is_told_of_readiness_progress_and_the_stop(daemon, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(120)
        daemon.start(wait=False, NOTIFY_SOCKET=str(tmp_path / "notify")).deliver("a.h5")
        for message in ("READY=1", "STATUS=Published 2024-06-01T12:00:00Z with 1 of 1 sites", "WATCHDOG=1"):
            until(lambda message=message: message in systemd.recv(4096).decode().splitlines())
        daemon.child.terminate()
        until(lambda: b"STOPPING=1" in systemd.recv(4096))
    assert daemon.child.wait(60) == 0


def test_lines_for_the_journal_carry_their_priority(tmp_path):
    program = (
        "import structlog; from radard.cli.options import start_logs; start_logs('text');"
        "log = structlog.get_logger('radard'); log.info('a'); log.warning('b'); log.error('c\\nd')"
    )
    for name, prefixes in (("journal", ["<6>", "<4>", "<3>", "<3>"]), ("other", [])):
        with (tmp_path / name).open("w") as stream:
            journal = (tmp_path / "journal").stat()
            environment = os.environ | {"JOURNAL_STREAM": f"{journal.st_dev}:{journal.st_ino}"}
            subprocess.run([sys.executable, "-c", program], stderr=stream, env=environment, check=True)
        assert re.findall(r"^<\d>", (tmp_path / name).read_text(), re.MULTILINE) == prefixes


def test_a_grid_that_holds_no_site_is_refused_at_the_start(daemon):
    daemon.configure(each_site="latitude = 52.0\nlongitude = 5.0")
    done = run_command("run", "-c", daemon.settings)
    assert (done.returncode, "holds none of the sites" in done.stderr) == (2, True)
