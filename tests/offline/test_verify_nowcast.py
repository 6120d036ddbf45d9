import json

import numpy as np
import pytest
from typer.testing import CliRunner

from radard.cli import app
from radard.model import InputError
from radard.offline.verify_nowcast import score_maps
from radard.products.nowcast.skill import SkillCounts, classes_of
from tests.products.scenes import MINUTE, START, grid_of, showers

SHAPE = (120, 150)


def maps(slots):
    return [(START + 5 * n * MINUTE, {"vmi": [np.roll(showers(SHAPE), 3 * n, axis=1)]}.get) for n in slots]


def test_scores_of_a_few_cells():
    table = SkillCounts()
    forecast, observed = np.float32([[25, 25, 25, 5, np.nan, 25, -np.inf, 5], [20, 45, 15, 30, 30, np.nan, 0, 0]])
    table.add(classes_of(forecast), classes_of(observed))
    assert table.scores(20) == {"csi": 0.4, "pod": 0.5, "far": 0.3333, "unknown": 0.1429}
    assert table.scores(40)["far"] is None


def test_drifting_rain_beats_persistence_across_a_missing_slot():
    scores = score_maps(maps([0, 1, 2, 4, 5]), grid_of(SHAPE), 5 * MINUTE, [7, 10, 15, 60])
    found = {row["lead_minutes"]: row for row in scores if row["threshold_dbz"] == 20}
    assert {lead: row["forecasts"] for lead, row in found.items()} == {10: 1, 15: 2}
    assert found[15]["csi"] > 0.85 > 0.5 > found[15]["persistence_csi"]
    assert found[15]["unknown"] == pytest.approx(9 / 150, abs=0.01)


@pytest.mark.parametrize(("leads", "cause"), [([5], "nothing to score"), ([7], "multiple of the slot")])
def test_too_little_to_score(leads, cause):
    with pytest.raises(InputError, match=cause):
        score_maps(maps([0, 1]), grid_of(SHAPE), 5 * MINUTE, leads)


def test_the_command_on_real_files_and_a_bad_one(real_data, tmp_path):
    files = sorted((real_data / "nowcast-netherlands-20100826").iterdir())[:6]
    (tmp_path / "bad.h5").write_bytes(files[0].read_bytes()[:900])
    plot = tmp_path / "reliability.svg"
    result = CliRunner().invoke(app, ["verify", "nowcast", *map(str, [*files, tmp_path]), "--json", "--plot", plot])
    report = json.loads(result.stdout)
    assert (result.exit_code, list(report["rejected"])) == (1, [str(tmp_path / "bad.h5")])
    assert (report["chances"], plot.exists()) == ([], True)
    assert all(row["csi"] > row["persistence_csi"] + 0.1 for row in report["scores"] if row["threshold_dbz"] == 20)
