import json
import subprocess
import sys
from datetime import timedelta

from radard.formats.odim.writer import write_volume
from radard.model import Provenance
from radard.quality.clutter.bayes import STARTING, classifier_from
from radard.simulator.polarimetry import PolarimetricRadar
from radard.state.memory import Store
from tests.quality.polarimetry.scenes import TIME, radar, weather


def learn(folder, scanner, scans, *options):
    (folder / "radard.toml").write_text('state.directory = "state"\ningest.decoders = 1')
    (folder / "scans").mkdir()
    for time in (TIME + timedelta(minutes=5 * slot) for slot in range(scans)):
        volume = scanner.scan(weather((0, 25e3, 9e3, 35)), time)
        write_volume(folder / "scans" / f"{time:%H%M}.h5", volume, Provenance("test", time, time, time, (volume.site,)))
    command = [sys.executable, "-m", "radard", "learn", "bayes", "scans", "-c", "radard.toml", *options]
    return subprocess.run(command, capture_output=True, text=True, cwd=folder)


def test_the_classifier_is_scored_and_stored(tmp_path):
    done = learn(tmp_path, PolarimetricRadar(radar("C", gates=140)), 6, "--json")
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)["sites"]["test"]
    assert [(each["window_gates"], each["pod"] > 0.85, each["far"] < 0.1) for each in report["windows"]] == [
        (window, True, True) for window in (3, 5, 7)
    ]
    classifier = classifier_from(Store(tmp_path / "state").learned("test", "bayes"))
    assert classifier.window_gates == report["best_window_gates"]
    assert classifier.likelihoods != STARTING


def test_nothing_is_stored_without_clutter_to_score_on(tmp_path):
    done = learn(tmp_path, PolarimetricRadar(radar("C", gates=140, clutter_range_m=0)), 1)
    assert ("CSI" in done.stdout, "nothing is stored" in done.stdout, done.returncode) == (True, True, 1)
    assert not (tmp_path / "state" / "learned").exists()


def test_a_site_with_one_polarisation_is_told_so(tmp_path):
    done = learn(tmp_path, radar("C", gates=40), 1)
    assert (done.returncode, "test: no sweep has ZDR" in done.stderr) == (1, True)
