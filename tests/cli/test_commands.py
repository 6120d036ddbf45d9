import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from radard.settings.reference import reference
from tests.running import RADARD, free_port, run_command, until
from tests.scans import even, manifests, write_odim


@pytest.fixture
def radard(tmp_path):
    def run(*arguments, status=0):
        done = run_command(*arguments, cwd=tmp_path)
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        return done

    return run


def test_help_needs_no_heavy_import():
    program = "import sys, radard.cli; print({'numpy', 'numba', 'pydantic', 'h5py'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_from_samples_to_checked_settings_to_products(radard, tmp_path):
    radard("simulate", 'odd "folder"', "--slots", 2, "--slot", "10min", "--start", "2024-06-01T14:00+02:00")
    (tmp_path / "mine.toml").write_text(radard("init", 'odd "folder"/inbox').stdout)
    assert 'slot = "10min"' in (tmp_path / "mine.toml").read_text()
    assert "ok: site island" in radard("check", "-c", "mine.toml").stdout
    done = radard("process", 'odd "folder"/inbox', "-o", "out", "-c", "mine.toml")
    assert done.stdout.splitlines() == [str(path) for path in manifests(tmp_path / "out")]
    slots = [line["slot"] for line in map(json.loads, done.stderr.splitlines()) if line["event"] == "slot published"]
    assert slots == ["2024-06-01T12:00:00Z", "2024-06-01T12:10:00Z"]


def test_inspect_gives_the_values_as_stored(radard, tmp_path):
    field = even(-np.inf)
    field[0, :3] = 10, 20, np.nan
    path = write_odim(tmp_path / "a.h5", {0.5: field})
    contents = json.loads(radard("inspect", path, "--json").stdout)
    assert (contents["format"], contents["time"], contents["site"]["id"]) == ("odim", "2024-06-01T12:00:00Z", "west")
    counts = {"valid": 2, "no_echo": 360 * 40 - 3, "not_observed": 1, "min": 10, "mean": 15, "max": 20}
    assert contents["sweeps"][0]["quantities"] == {"DBZH": counts}
    assert "360 x 40" in radard("inspect", path).stdout


def test_exit_statuses(radard, tmp_path):
    write_odim(tmp_path / "in/a.h5")
    (tmp_path / "in/junk").write_text("junk")
    (tmp_path / "bad.toml").write_text('sites = [{id = "a", inbox = "nowhere"}]')
    assert "in/junk" in radard("process", "in", "-o", "out", status=1).stderr
    assert "in/junk" in radard("inspect", "in/junk", status=1).stderr
    assert "no such file" in radard("process", "absent", "-o", "out", status=2).stderr
    problems = radard("check", "-c", "bad.toml", status=2).stdout
    assert all(key in problems for key in ("network.slot", "grid:", "nowhere is no folder"))


def test_a_terminal_gets_readable_lines_and_a_progress_bar(tmp_path):
    write_odim(tmp_path / "a.h5")
    ours, theirs = pty.openpty()
    command, shown = [*RADARD, "process", "a.h5", "-o", "out"], b""
    with subprocess.Popen(command, stderr=theirs, cwd=tmp_path, env=os.environ | {"TERM": "xterm", "COLUMNS": "200"}):
        os.close(theirs)
        with os.fdopen(ours, "rb", buffering=0) as terminal, pytest.raises(OSError, match="Input/output"):  # noqa: PT012
            while True:
                shown += terminal.read(4096)
    assert all(text in shown.decode() for text in ("slot published", "━", "1/1"))
    assert b'"event"' not in shown


def test_the_demo_says_where_products_appear_and_they_do(tmp_path):
    command = [*RADARD, "demo", "--listen", f"127.0.0.1:{free_port()}"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        try:
            assert str(tmp_path / "radard-demo/products") in demo.stdout.readline()
            until(
                lambda: demo.poll() is not None or (tmp_path / "radard-demo/products/latest/manifest.json").exists(),
                240,
            )
        finally:
            demo.terminate()
    assert demo.returncode == 0


def test_settings_prints_the_reference(radard):
    assert radard("settings").stdout == reference()
