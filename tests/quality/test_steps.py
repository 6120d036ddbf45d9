import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import radard
from radard.quality.step import Step
from radard.quality.steps import FLAG_BITS, STEPS, flag_bits

NEW_FILTER = """
import numpy as np
from pydantic import Field

from radard.model.options import Settings
from radard.quality.step import Step


class LoudSettings(Settings):
    max_dbz: float = Field(80.0, description="Stronger echo is clutter.")


def _run(volume, settings):
    for work in volume.sweeps:
        work.add_evidence("loud", (work.dbz > settings.max_dbz) * np.uint8(100))
    volume.figures["limit_dbz"] = settings.max_dbz


STEPS = (
    Step(
        "loud",
        "clean",
        _run,
        settings=LoudSettings,
        presets={"lawr": {"max_dbz": 60}},
        flags={"loud": 31},
        figures={"limit_dbz": "The limit."},
    ),
)
"""
USE = """
import json
from datetime import UTC, datetime

import numpy as np

from radard.model import Moment, Site, Sweep, Volume
from radard.quality.chain import run_stage
from radard.quality.settings import QualitySettings
from radard.quality.steps import FIGURES, FLAG_BITS
from radard.quality.work import VolumeWork
from radard.settings.reference import reference

now = datetime.now(UTC)
sweep = Sweep(0.5, now, now, 1, 2, 500, {"DBZH": Moment.of(np.array([[50, 70]]))})
volume = VolumeWork.start(Volume(Site("a"), now, (sweep,)))
run_stage("clean", volume, QualitySettings(steps=["loud"], preset="lawr"))
print(json.dumps({
    "removed": np.isnan(volume.sweeps[0].dbz[0]).tolist(),
    "flagged": (volume.sweeps[0].flags[0] >> FLAG_BITS["loud"]).tolist(),
    "figure": [FIGURES["limit_dbz"], volume.figures["limit_dbz"]],
    "is_documented": "[quality.loud]" in reference(),
}))
"""


def test_a_new_filter_takes_one_file_and_one_line(tmp_path):
    quality = shutil.copytree(Path(radard.__file__).parent, tmp_path / "radard") / "quality"
    (quality / "clutter" / "loud.py").write_text(NEW_FILTER)
    table = quality / "steps.py"
    table.write_text(table.read_text().replace('"clutter.sea",', '"clutter.sea", "clutter.loud",'))
    printed = subprocess.check_output([sys.executable, "-c", USE], cwd=tmp_path, text=True)
    assert json.loads(printed.splitlines()[-1]) == {
        "removed": [False, True],
        "flagged": [0, 1],
        "figure": ["The limit.", 60],
        "is_documented": True,
    }


def test_the_flag_bits_that_products_hold_have_not_moved():
    stored = "texture speckle tdbz spin spike ring spoke gradient sea static temporal pulses bayes network"
    stored += " filled blocked attenuation_capped attenuation_unknown"
    assert list(FLAG_BITS.items())[:18] == [(name, bit) for bit, name in enumerate(stored.split())]


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [({"new": 3}, "bit 3 is taken by spin"), ({"spin": 31}, "named spin already"), ({"new": 32}, "between 0 and 31")],
)
def test_a_flag_that_clashes_is_an_error(flags, complaint):
    with pytest.raises(ValueError, match=f"step new: .*{complaint}"):
        flag_bits([*STEPS, Step("new", "clean", print, flags=flags)])
