"""The real daemon as a child process, on a loopback port."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.forked import Forked
from tests.scans import NETWORK, manifests, write_odim

RADARD = [sys.executable, "-m", "radard"]
QUICK = """
ingest = {settle = "0.3s", patience = "0.5s", rescan = "0.5s", poll = "0.2s", decoders = 1}
quality.steps = []
"""
OUTPUT = 'output = {products = ["vmi"], scopes = ["composite"], formats = ["geotiff"]}\n'
SERVER_PORTS = range(20_000, 32_768)  # below those that Linux gives to outgoing connections
PORTS_HELD = 16  # more than any test uses
_claims = []


def sabotaged(*lines):
    return [sys.executable, "-c", "\n".join([*lines, "from radard.cli import main", "main()"])]


def run_command(*arguments, cwd="."):
    """Run `radard` to its end as `subprocess.run` would, but without the seconds that its imports take."""
    with tempfile.TemporaryDirectory() as name:
        out, errors = Path(name, "out"), Path(name, "errors")
        start = f"import os; os.chdir({str(Path(cwd).resolve())!r}); os.dup2(os.open({str(out)!r}, os.O_WRONLY), 1)"
        out.touch()
        status = Forked(sabotaged(start)[-1], arguments, errors, {}).wait(240)
        return subprocess.CompletedProcess(arguments, status, out.read_text(), errors.read_text())


def free_port():
    """Return a port that stays free until its server starts, and between its restarts.

    One that the system chose could go to any outgoing connection meanwhile. The UDP port of the same number is held, so
    that tests in other processes pass this one by.
    """
    for port in random.Random().sample(SERVER_PORTS, 100):
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        if len(_claims) > PORTS_HELD:
            _claims.pop(0).close()
        return port
    raise AssertionError("found no free port")


def until(condition, seconds=120):
    """Wait for a condition. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.03)
    return result


class Daemon:
    def __init__(self, folder):
        self.folder, self.port, self.child = folder, free_port(), None
        self.inbox, self.products, self.settings = folder / "inbox", folder / "products", folder / "radard.toml"
        self.inbox.mkdir()
        self.configure()

    def configure(self, sites=("west",), network=NETWORK, steps=QUICK, output=OUTPUT, more="", each_site=""):
        tables = "".join(f'[[sites]]\nid = "{name}"\ninbox = "inbox"\n{each_site}\n' for name in sites)
        self.settings.write_text(f'{network}{steps}{output}http.listen = "127.0.0.1:{self.port}"\n{more}\n{tables}')

    def start(self, *, wait=True, command=None, is_fresh=False, **environment):
        """It is forked, unless it needs a fresh interpreter or the command is not from `sabotaged`."""
        command, arguments, log = command or sabotaged(), ["run", "-c", self.settings], self.folder / "log"
        with log.open("ab") as file:
            if is_fresh or "PYTHONPATH" in environment or command[:2] != [sys.executable, "-c"]:
                self.child = subprocess.Popen([*command, *arguments], stderr=file, env=os.environ | environment)
            else:
                self.child = Forked(command[2], arguments, log, environment)
        if wait:
            until(lambda: self.child.poll() is not None or self.get("/readyz")[0] == 200)
            assert self.child.poll() is None, (self.folder / "log").read_text()
        return self

    def stop(self, how=signal.SIGTERM):
        self.child.send_signal(how)
        return self.child.wait(60)

    def deliver(self, name, **scan):
        return write_odim(self.folder / "on its way", **scan).replace(self.inbox / name)

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"http://127.0.0.1:{self.port}{path}", timeout=30) as response:
                return response.status, response.read().decode(errors="replace")
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name, **labels):
        samples = (
            each for family in text_string_to_metric_families(self.get("/metrics")[1]) for each in family.samples
        )
        return sum(each.value for each in samples if each.name == name and labels.items() <= each.labels.items())

    def logged(self, event):
        lines = [json.loads(line) for line in (self.folder / "log").read_text().split("\n")[:-1]]
        return [line for line in lines if line["event"] == event]

    def slots(self):
        return [json.loads(path.read_text()) for path in manifests(self.products)]

    def await_revisions(self, *revisions):
        until(lambda: [slot["revision"] for slot in self.slots()] == list(revisions))
        return self.slots()
