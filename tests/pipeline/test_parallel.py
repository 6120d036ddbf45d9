"""`process` on several processes must give what one gives, and end cleanly whatever fails."""

import json
import os
import signal
import threading
from dataclasses import replace
from pathlib import Path

import h5py
import pytest
from hypothesis import given
from hypothesis import strategies as st
from structlog.testing import capture_logs

import radard
from radard.formats.odim.writer import write_volume
from radard.model import Provenance
from radard.pipeline.parallel.workers import _Request, _Worker
from radard.pipeline.processor import Turn
from radard.simulator.network import RADARS, weather
from tests.forked import Forked
from tests.running import until
from tests.scans import MINUTE, NOON, manifests, write_odim

SLOTS, UNREADABLE = 11, 4
SETTINGS = """
ingest.decoders = 1
grid.resolution_m = 4000
products.srt.hours = [0.25]
[output]
products = ["srt", "nowcast", "volume"]
formats = ["odim"]
"""
LIGHT = 'ingest.decoders = 1\ngrid.resolution_m = 4000\noutput = {products = ["vmi"], scopes = ["composite"]}\n'
MONITOR = 'calibration.monitors = ["sun"]\n'
"""A monitor must see every slot, so the work is shared with cleaners."""

IN_A_FORK_AT_1230 = """
import os, signal, time
from radard.pipeline import site_stage
parent, usual = os.getpid(), site_stage.run_stage
def run_stage(stage, volume, settings):
    if os.getpid() != parent and stage == "clean" and volume.measured.time.minute == 30:
        {}
    usual(stage, volume, settings)
site_stage.run_stage = run_stage
"""


class Archive:
    def __init__(self, folder):
        self.folder = folder
        for number in range(SLOTS):
            time = NOON + 5 * number * MINUTE
            for radar in RADARS[: 2 if number == 7 else 3]:
                volume = replace(radar, rays=90, gates=50, gate_length_m=2000).scan(weather(0), time)
                path = folder / f"in/{radar.site.id}{time:%H%M}.h5"
                path.parent.mkdir(exist_ok=True)
                write_volume(path, volume, Provenance("", time, time, time, ()))
                if number == UNREADABLE:
                    _spoil_data(path)

    def start(self, output, workers, settings=SETTINGS, sabotage=""):
        output.with_suffix(".toml").write_text(settings)
        output.with_suffix(".log").unlink(missing_ok=True)
        arguments = "process", self.folder / "in", "-o", output, "-c", output.with_suffix(".toml"), "--workers", workers
        return Forked(f"{sabotage}\nfrom radard.cli import main\nmain()", arguments, output.with_suffix(".log"), {})

    def run(self, output, *arguments, **named):
        return self.start(output, *arguments, **named).wait(120), output.with_suffix(".log").read_text()


def _spoil_data(path):
    """Its header is sound, so that it is planned for."""
    with h5py.File(path, "r+") as file:
        for sweep in (file[name] for name in file if name.startswith("dataset")):
            for data in (sweep[name] for name in sweep if name.startswith("data")):
                data["what"].attrs["gain"] = 0.0


def contents(output):
    """Return every product and stored array, and the manifests without what names the settings."""
    files = {
        str(path.relative_to(output)): path.read_bytes() for path in output.rglob("*") if path.suffix in (".h5", ".npz")
    }
    return files, [json.loads(path.read_text()) | {"fingerprint": None} for path in manifests(output)]


def published(log):
    return [json.loads(line)["slot"] for line in log.splitlines() if "slot published" in line]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return Archive(tmp_path_factory.mktemp("archive"))


@pytest.fixture(scope="module")
def serial(archive):
    status, log = archive.run(archive.folder / "serial", 1)
    assert (status, len(published(log))) == (1, SLOTS - 1)
    return contents(archive.folder / "serial"), published(log)


@pytest.mark.parametrize(("workers", "settings"), [(2, SETTINGS), (2, MONITOR + SETTINGS)], ids=["turns", "cleaners"])
def test_a_killed_worker_is_reported_and_a_second_run_gives_the_serial_bytes(
    tmp_path, archive, serial, workers, settings
):
    output, kill = tmp_path / "out", IN_A_FORK_AT_1230.format("os.kill(os.getpid(), signal.SIGKILL)")
    status, log = archive.run(output, workers, settings, kill)
    assert (status, published(log)) == (2, serial[1][:5])
    assert "a worker ended with status -9" in log
    assert "Traceback" not in log
    assert not list(output.rglob(".*.part"))

    status, log = archive.run(output, workers, settings)
    assert (status, published(log)) == (1, serial[1][5:])
    assert log.count("what/gain is missing") == 3
    assert contents(output) == serial[0]
    assert (output / "latest").resolve() == manifests(output)[-1].parent


def test_a_site_that_fails_in_a_cleaner_costs_only_itself(tmp_path, archive):
    fault = IN_A_FORK_AT_1230.format(f"assert volume.site.id != {RADARS[0].site.id!r}, 'out of order'")
    _, log = archive.run(tmp_path / "out", 2, MONITOR + LIGHT, fault)
    sites = [site for path in manifests(tmp_path / "out") for site in json.loads(path.read_text())["sites"].values()]
    assert [site["reason"] for site in sites if site["status"] == "failed"] == ["out of order"]
    assert "in run_stage" in log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_the_command(tmp_path, archive, number):
    mark = tmp_path / "worker"
    hang = IN_A_FORK_AT_1230.format(f"os.symlink(str(os.getpid()), {str(mark)!r}); time.sleep(1)")
    command = archive.start(tmp_path / "out", 2, LIGHT, hang)
    until(mark.is_symlink)
    command.send_signal(number)
    assert command.wait(60) != 0
    until(lambda: not is_running(os.readlink(mark)), 30)  # noqa: PTH115
    assert len(manifests(tmp_path / "out")) < SLOTS - 1


def is_running(process):
    try:
        return ") Z" not in Path(f"/proc/{process}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_a_program_with_threads_is_not_forked(tmp_path):
    for minute in (0, 5, 10):
        write_odim(tmp_path / f"in/{minute}.h5", time=NOON + minute * MINUTE)
    threading.Thread(target=(done := threading.Event()).wait, daemon=True).start()
    with capture_logs() as lines:
        result = radard.process(tmp_path / "in", tmp_path / "out", workers=2)
    done.set()
    assert len(result.manifests) == 3
    assert [line["log_level"] for line in lines if line["event"] == "no workers started"] == ["warning"]
    with pytest.raises(radard.RadardError, match="at least 1"):
        radard.process(tmp_path / "in", tmp_path / "out", workers=0)


@given(st.integers(2, 5), st.randoms(use_true_random=False))
def test_turns_keep_the_slots_in_order_in_every_stage(count, random):
    """Workers ask in any order, and pass over some slots or stages."""
    slots = list(range(12))
    workers = [_Worker(None, slots[number::count]) for number in range(count)]
    plans = {
        worker: [
            _Request(slot, turn, [], None)
            for slot in worker.slots
            if random.random() < 0.8
            for turn in Turn
            if turn in (Turn.CLEAN, Turn.DONE) or random.random() < 0.8
        ]
        for worker in workers
    }
    expected = sorted((request.slot, request.turn) for plan in plans.values() for request in plan)
    while able := [each for each in plans if each.is_due(workers) or not each.is_waiting]:
        if (worker := random.choice(able)).is_waiting:
            slot, turn, *_ = worker.request
            assert not [each for each in expected if each[0] < slot and each[1] <= turn]
            busy = [each.request for each in workers if each.request and each.request.slot in each.slots]
            assert not [each for each in busy if each.slot < slot and each.turn == turn]
            expected.remove((slot, turn))
            worker.go_on()
        elif plans[worker]:
            worker.ask(plans[worker].pop(0))
        else:
            worker.slots.clear()
            del plans[worker]
    assert not expected
