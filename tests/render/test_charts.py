from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from radard.model import SettingsError
from radard.render.charts import Chart, Series, write_charts
from tests.scans import MINUTE, NOON


def drawn(tmp_path, chart):
    write_charts(tmp_path / "chart.SVG", [chart])
    return ElementTree.parse(tmp_path / "chart.SVG").getroot()


def test_points_lie_where_the_axes_say_and_a_missing_value_breaks_the_line(tmp_path):
    svg = drawn(tmp_path, Chart("", "", "", [Series("", [10, 11, 12, 13, 14], [0, 2, np.nan, 4, 1])]))
    ticks = {text.text: text for text in svg.findall("{*}text")}
    dot = svg.findall("{*}circle")[2]
    assert dot.get("cx") == ticks["13"].get("x")
    assert float(dot.get("cy")) == pytest.approx(float(ticks["4"].get("y")), abs=5)
    assert len(svg.findall("{*}polyline[@stroke-width='1.8']")) == 2


def test_text_stays_text_and_times_are_spelled(tmp_path):
    times = [NOON, NOON + 7 * 1440 * MINUTE]
    svg = drawn(tmp_path, Chart("<script>&\0", "", "", [Series("a<b", times, [1, 2], [0.5, np.nan])]))
    assert {"<script>& ", "a<b", "2024-06-04"} <= {text.text for text in svg.findall("{*}text")}


@pytest.mark.parametrize("values", [[], [np.nan], [0], [5, 5], [1e-12, 2e-12], [-1e9, np.inf, 1e9]])
def test_any_values_give_a_picture(tmp_path, values):
    chart = Chart("title", "x", "y", [Series("s", values, values, style="points")], diagonal=True)
    write_charts(tmp_path / "chart.png", [chart])
    with Image.open(tmp_path / "chart.png") as picture:
        has_the_series = (np.asarray(picture) == (0, 114, 178)).all(axis=2).any()
    assert has_the_series == np.isfinite(values).any()


@pytest.mark.parametrize(("name", "cause"), [("chart.pdf", "png or .svg"), ("none/chart.png", "no such folder")])
def test_an_unusable_path_is_refused(tmp_path, name, cause):
    with pytest.raises(SettingsError, match=cause):
        write_charts(tmp_path / name, [])
