import pytest

from radard.formats.times import full_year, time_of_digits


@pytest.mark.parametrize(
    ("digits", "expected"),
    [
        ("20240504", "2024-05-04 00:00:00"),
        ("202405041230", "2024-05-04 12:30:00"),
        ("20241231240000", "2025-01-01 00:00:00"),
        ("20161231235960", "2017-01-01 00:00:00"),
    ],
)
def test_digits_are_utc_and_the_end_of_a_day_carries_over(digits, expected):
    assert str(time_of_digits(digits)) == f"{expected}+00:00"


@pytest.mark.parametrize("digits", ["20240230", "2024050425", "202405041260", "202405041", "00000101", "99991231"])
def test_digits_that_are_no_time_are_refused(digits):
    with pytest.raises(ValueError, match=r"out of range|no time of day|digits"):
        time_of_digits(digits)


def test_short_years_get_their_century():
    assert [full_year(year) for year in (0, 69, 70, 99, 100, 1998)] == [2000, 2069, 1970, 1999, 2000, 1998]
    assert time_of_digits("170720084630", has_century=False) == time_of_digits("20170720084630")
