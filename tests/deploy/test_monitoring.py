"""The files in deploy/ and systemd/, judged by the programs that read them."""

import json
import math
import re
import shutil
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from pathlib import Path

import pytest

from tests.running import RADARD, free_port, until
from tests.scans import manifests

ROOT = Path(__file__).parents[2]
PROMETHEUS = ROOT / "deploy/prometheus"


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def fetch(url):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=30) as response:
            return response.read()
    except OSError:
        return None


@pytest.fixture
def unit(tmp_path):
    """The unit as an instance, with this environment's radard in place of the installed one."""
    text = (ROOT / "systemd/radard@.service").read_text().replace("/opt/radard/bin", str(Path(sys.executable).parent))
    (tmp_path / "radard@demo.service").write_text(text)
    return tmp_path / "radard@demo.service"


@needs("systemd-analyze")
def test_the_unit_is_valid_and_well_confined(unit):
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (verified.returncode, verified.stdout + verified.stderr) == (0, "")
    report = subprocess.check_output(["systemd-analyze", "security", "--offline=true", unit], text=True)
    assert float(re.search(r"exposure level for \S+: ([\d.]+)", report)[1]) < 3


@needs("promtool")
@pytest.mark.parametrize("arguments", ["check config prometheus.yml", "test rules rules_test.yml"])
def test_promtool_passes_the_job_and_the_rules(arguments):
    done = subprocess.run(["promtool", *arguments.split()], cwd=PROMETHEUS, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_runbook_covers_every_alert():
    alerts = re.findall(r"alert: (\w+)", (PROMETHEUS / "rules.yml").read_text())
    assert sorted(re.findall(r"^## (Radard\w+)", (ROOT / "docs/operating/runbook.md").read_text(), re.M)) == sorted(
        alerts
    )


@needs("prometheus")
def test_prometheus_scrapes_the_demo_and_every_dashboard_query_has_data(tmp_path):
    target, server = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    shutil.copy(PROMETHEUS / "rules.yml", tmp_path)
    job = (PROMETHEUS / "prometheus.yml").read_text().replace("127.0.0.1:9464", target).replace("15s", "1s")
    (tmp_path / "prometheus.yml").write_text(job)
    panels = json.loads((ROOT / "deploy/grafana/radard.json").read_text())["panels"]
    unanswered = {query["expr"].replace("$instance", target) for panel in panels for query in panel["targets"]}

    def has_data(query):
        answer = fetch(f"http://{server}/api/v1/query?{urllib.parse.urlencode({'query': query})}")
        return answer and any(math.isfinite(float(each["value"][1])) for each in json.loads(answer)["data"]["result"])

    def all_are_answered():
        time.sleep(0.5)
        unanswered.difference_update(list(filter(has_data, unanswered)))
        return not unanswered or (all("noise_dbz" in query for query in unanswered) and is_noise_hidden())

    def is_noise_hidden():
        """The demo's weather follows the clock, and for some hours its rain covers the radar that has noise."""
        published = manifests(tmp_path / "radard-demo/products")
        return bool(published) and all("rain hides the noise floor" in path.read_text() for path in published)

    # Debian's build has defaults of its own for both paths.
    own = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={server}"]
    commands = [*RADARD, "demo", "--listen", target], ["prometheus", *own]
    children = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for command in commands]
    try:
        until(all_are_answered, 300)
        metrics = fetch(f"http://{target}/metrics")
    finally:
        print("without data:", unanswered)
        for child in children:
            child.terminate()
            child.wait()
    assert subprocess.run(["promtool", "check", "metrics"], input=metrics).returncode == 0
    exported = set(re.findall(r"^# TYPE (radard_\w+)", metrics.decode(), re.M))
    assert "radard_site_noise_dbz" in exported
    assert set(re.findall(r"\bradard_\w+", (PROMETHEUS / "rules.yml").read_text())) <= exported
