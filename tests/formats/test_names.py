from datetime import UTC, datetime
from pathlib import Path

import pytest
from pydantic import ValidationError

from radard.formats.feed import FeedSettings
from radard.formats.names import NameFields, name_pattern
from radard.formats.readers import is_companion
from radard.model import InputError


@pytest.mark.parametrize(
    ("pattern", "name", "elevation_deg"),
    [
        ("elba_{time}_{elevation}.raw", "ELBA_202402051530_2.5.RAW.gz", 2.5),
        ("*_{time}Z_{elevation}.raw", "a_b_2024-02-05T15:30:00Z_-0,5.raw", -0.5),
        ("PPI-*-{time}-*-{elevation:0.1}-?.z", "PPI-A00-202402051530-B-1080-0450-0075-U.z", 7.5),
        ("{time}*{elevation}.raw", "20240205_153000-10.raw", 10),
        ("{time:%d%m%y.%H%M}*", "050224.1530.dump", None),
        ("{time:%Y/%m/%d/%H%M}.raw", "inbox/2024/02/05/1530.raw", None),
    ],
)
def test_fields_come_from_the_name(pattern, name, elevation_deg):
    expected = NameFields(datetime(2024, 2, 5, 15, 30, tzinfo=UTC), elevation_deg)
    assert name_pattern(pattern).fields(Path(name)) == expected


def test_a_pattern_tells_sites_apart():
    assert FeedSettings().matches(Path("anything"))
    assert FeedSettings(pattern="NA/*/*.z").matches(Path("/inbox/NA/A00/one.z"))
    assert not FeedSettings(pattern="NA/*/*.z").matches(Path("/inbox/AV/A00/one.z"))
    assert not FeedSettings(pattern="elba.*").matches(Path("elba_1"))


@pytest.mark.parametrize("pattern", ["{date}", "{time", "{time}{time}", "{time:%H%M}", "{time:%Q}", "{elevation:0}"])
def test_a_wrong_pattern_is_a_wrong_setting(pattern):
    with pytest.raises(ValidationError, match="pattern"):
        FeedSettings(pattern=pattern)


def test_an_impossible_date_is_refused():
    with pytest.raises(InputError, match="no valid date"):
        name_pattern("{time}").fields(Path("202402301200"))


def test_companions_hold_no_scan():
    names = ["DataAcq.xml", "dataacq.XML.gz", "A00-202006051030.Scan", "PPI-U.z", "scan"]
    assert [is_companion(Path(name)) for name in names] == [True, True, True, False, False]
