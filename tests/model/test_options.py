from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.model.options import parse_duration, spell_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("30s", 30), ("5min", 300), (" 5 Min ", 300), ("5m", 300), ("2,5min", 150), ("1h30min", 5400), ("-2min", -120)],
)
def test_durations_as_people_write_them(text, seconds):
    assert parse_duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize("text", [300, "300", "min", "5 fortnights", "", "999999999d", "1s " * 60 + "!"])
def test_a_duration_needs_a_known_unit_and_a_sane_size(text):
    with pytest.raises(ValueError, match=r"unit|century"):
        parse_duration(text)


@given(st.integers(-(10**8), 10**8))
def test_a_spelled_duration_reads_back(seconds):
    assert parse_duration(spell_duration(timedelta(seconds=seconds))).total_seconds() == seconds
