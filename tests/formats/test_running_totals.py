import numpy as np
import pytest

from radard.formats.gauges.reader import read_gauges
from radard.formats.gauges.settings import GaugeFileSettings


def amounts(columns, **settings):
    rows = [
        f"2024-06-13 13:{m:02}Z," + ",".join(map(str, row)) for m, row in enumerate(zip(*columns.values(), strict=True))
    ]
    gauges, _ = read_gauges("\n".join(["time," + ",".join(columns), *rows]).encode(), GaugeFileSettings(**settings))
    return [gauge.readings[:, 2].tolist() for gauge in gauges]


def test_a_rising_total_is_told_and_so_is_the_dry_one_beside_it():
    showers = [0.0, 0.4, 0.2] * 10
    wet, dry, plain = amounts({"a": [1500 + m // 5 for m in range(30)], "b": [73.2] * 30, "c": showers})
    assert (sum(wet), dry, plain) == (5, [0] * 29, showers)


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        ([8, 9, 0.2, 0.5], [1, 0.2, 0.3]),
        ([8, "NA", 9999, 11], [3]),
        ([8, 7.9, 8, 8.5], [0, 0, 0.5]),
        ([80, 0, 80, 81], [np.nan, np.nan, 1]),
    ],
)
def test_restarts_gaps_jitter_and_false_zeros(totals, expected):
    np.testing.assert_allclose(amounts({"rain": totals}, running_totals=True), [expected])
    np.testing.assert_allclose(amounts({"cumulative rain": totals}), [expected])


def test_the_setting_overrules_a_rise():
    assert amounts({"rain": range(30)}, running_totals=False) == [list(range(30))]
