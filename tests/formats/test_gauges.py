import contextlib
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radard.formats.gauges.reader import read_gauges
from radard.formats.gauges.series import merged
from radard.formats.gauges.stations import read_stations
from radard.model import InputError
from radard.settings.gauges import GaugesSettings

NOON_S = datetime(2024, 6, 13, 12, tzinfo=UTC).timestamp()
HOURS_S = NOON_S + 3600 * np.arange(3.0)
LONG = """\
station,lat,lon,time,rain (mm)
A,57.5,12.25,2024-06-13T13:00Z,1.5
B,57.6,12.5,2024-06-13T13:00Z,0
A,57.5,12.25,2024-06-13T14:00Z,2.5
B,57.6,12.5,2024-06-13T14:00Z,-999
"""


def read(text, **options):
    return read_gauges(text.encode(), GaugesSettings(**options), "A")[0]


def totals(text, **options):
    return read(text, **options)[0].totals_mm(HOURS_S).tolist()


EXPORTS = {
    "long": LONG,
    "wide": "Rain of June\n\nZeit (MEZ);A [mm];B [mm]\n13.06.2024 14:00;1,5;0\n13.06.2024 15:00;2,5;Lücke\n",
    "unnamed index": ",A,B\n2024-06-13 15:00:00+02:00,1.5,0\n2024-06-13 16:00:00+02:00,2.5,\n",
    "date and time": "Time zone: UTC+01:00\nDatum\tUhrzeit\tNiederschlag\n13.6.24\t14:00\t1,5\n13.6.24\t15:00\t2,5\n",
    "split": "id;year;month;day;hour;minute;tz;rr\nA;2024;6;13;13;0;UTC;1.5\nA;2024;6;13;14;0;UTC;2.5\n",
    "from and to": "from (UTC),to (UTC),value\n2024-06-13 12:00,2024-06-13 13:00,1.5\n"
    "2024-06-13 13:00,2024-06-13 14:00,2.5",
    "starts": "Start time (UTC)|Rainfall\n2024/06/13 12:00|1.5\n2024/06/13 13:00|2.5\nTotal|4.0\n",
    "compact": "STATIONS_ID;MESS_DATUM UTC;QN_8;  R1;RS_IND;eor\n"
    " A;2024061313; 3; 1.5; 1;eor\n A;2024061314; 3; 2.5; 1;eor",
    "tenths": "# Times in UT\n# RH : sum (in 0.1 mm)\n# STN,YYYYMMDD,HH,RH\n A,20240613,13,15\n A,20240613,14,25\n",
    "american": 'Date,Precip\n"Jun 13, 2024 9:00 AM EDT",1.5\n"Jun 13, 2024 10:00 AM EDT",2.5\n',
    "newest first": 'time UTC,rain\n13/06/2024 14:00,"2,5"\n13/06/2024 13:00,"1,5"\n',
    "blanks": "time(UTC)  A  B\n2024-06-13 13:00  1.5  0\n2024-06-13 14:00  2.5  0\n",
    "wet names": 'time,A,Regensburg,"Rainham\nMarsh"\n2024-06-13 13:00Z,1.\uff15,0,0\n2024-06-13 14:00Z,2.5,0,0\n',
    "epoch": f"timestamp,rain\n{NOON_S + 3600:.0f},1.5\n{NOON_S + 7200:.0f},2.5\n",
    "spreadsheet": "time (UTC);rain\n45456,5416666667;1,5\n45456,5833333333;2,5\n",
    "rate": "time,rain (mm/h)\n"
    + "".join(f"2024-06-13 {t}Z,{r}\n" for t, r in (("12:30", 1), ("13:00", 2), ("13:30", 5), ("14:00", 0))),
    "mixed": "site,date,parameter,value\n"
    + "".join(f"A,2024-06-13 {h}:00Z,Rainfall,{h - 11.5}\nA,2024-06-13 {h}:00Z,Level,9\n" for h in (13, 14)),
    "titles in rows": "Stationsnamn;Stationsnummer\nTorp;A\n\nTidsperiod (fr.o.m);Latitud;Longitud\n"
    "2020-01-01 00:00:00;57.5;12.25\n\n"
    "Datum;Tid (UTC);Nederbördsmängd;Kvalitet;;Tidsutsnitt:\n"
    "2024-06-13;13:00:00;1.5;G;;Data\n2024-06-13;14:00:00;2.5;G\n",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_every_layout_gives_the_same_rain(name):
    assert (read(EXPORTS[name])[0].id, totals(EXPORTS[name])) == ("A", [1.5, 2.5])


@pytest.mark.parametrize("marker", ["-999", "-9999.0", "999.9", "NA", "n/a", "---", "#N/A", "NaN", "", "what?"])
def test_a_missing_amount_is_no_dry_one(marker):
    np.testing.assert_equal(totals(LONG.replace("2.5\n", f"{marker}\n")), [1.5, np.nan])


@pytest.mark.parametrize(
    ("text", "cause", "cure"),
    [
        ("time,rain\n2024-06-13 15:00,1.5\n2024-06-13 16:00,2.5", "time zone", {"time_zone": "Europe/Rome"}),
        ("time,rain\n13/06/24 13:00Z,1.5\n13/06/24 14:00Z,2.5\n01/02/24 14:00Z,0", None, {"interval": "1h"}),
        ("time,rain,precip\n2024-06-13 13:00Z,0,1.5\n2024-06-13 14:00Z,0,2.5", "which column", {"column": "Precip"}),
        ("time,rain\n2024-06-13 12:00Z,1.5\n2024-06-13 13:00Z,2.5", None, {"stamp": "start"}),
    ],
)
def test_an_option_settles_what_a_file_leaves_open(text, cause, cure):
    with pytest.raises(InputError, match=cause) if cause else contextlib.nullcontext():
        read(text)
    assert totals(text, **cure) == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,rain\n01/02/2024 13:00Z,1\n01/02/2024 14:00Z,1", "dmy or mdy"),
        ("time,rain\n24-06-13 13:00Z,1\n24-06-13 14:00Z,1", "dmy or ymd"),
        ("time,rain\n2024-06-13 13:00Z,1", "set the interval"),
        ("time,rain\n" + "".join(f"2024-06-13 13:{m:02}Z,0.2\n" for m in (1, 3, 8, 20, 27)), "set the interval"),
        ("time,rain\n2024-06-13 13:00Z,1,5\n2024-06-13 14:00Z,0", "decimal comma"),
        ("date,rain\n2024-06-13,1\n2024-06-14,1", "no time of day"),
        ("time,A,a\n2024-06-13 13:00Z,1,2\n2024-06-13 14:00Z,1,2", "two columns"),
        ("time,A,B\n2024-06-13 13:00Z,1,2\ntime,B,A\n2024-06-13 14:00Z,1,2", "another table"),
        (LONG.replace("lat,lon", "x,y"), "set the CRS"),
        ("where,time,rain\n" + "".join(f"{n},2024-06-13 {h}:00Z,1\n" for n in "ab" for h in (13, 14)), "repeat"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_the_hour_that_comes_twice_in_autumn_and_midnight_as_24():
    clocks = ("26 24", "27 01", "27 02", "27 02", "27 03")
    (gauge,) = read("time,rain\n" + "".join(f"2024-10-{c}:00,1\n" for c in clocks), time_zone="Europe/Berlin")
    first_s = datetime(2024, 10, 26, 22, tzinfo=UTC).timestamp()
    assert gauge.readings[:, 1].tolist() == [first_s + 3600 * hour for hour in range(5)]


def test_a_gap_is_missing_and_a_long_interval_is_not_split():
    rows = "".join(f"2024-06-13 {t}Z,1\n" for t in ("12:20", "12:40", "13:00", "13:40", "14:00"))
    np.testing.assert_equal(totals(f"time,rain\n{rows}"), [3, np.nan])
    assert np.isnan(read(LONG)[0].totals_mm(HOURS_S[:2] + 1800)).all()


def test_a_later_file_corrects_an_earlier_one():
    halves = "station,time,rain\na,2024-06-13 12:30Z,4\na,2024-06-13 13:00Z,4\n"
    first, _ = merged(read(LONG) + read(halves), {})
    assert (first.totals_mm(HOURS_S).tolist(), first.position) == ([8, 2.5], (57.5, 12.25))
    assert merged(read(halves) + read(LONG), {})[0].totals_mm(HOURS_S).tolist() == [1.5, 2.5]


def test_gauges_without_names_are_told_apart_by_place():
    nameless = "".join(line.partition(",")[2] for line in LONG.splitlines(keepends=True))
    assert [gauge.id for gauge in read(nameless)] == ["57.5 12.25", "57.6 12.5"]


def test_positions_from_rows_titles_and_lists():
    wide = "time;A;B\nlat;57,5;1\nlon;12,25;2\n2024-06-13 13:00Z;1;1\n2024-06-13 14:00Z;1;1"
    titled = "# Station: Torp\n# Latitude: 57.5\n# Longitude: 12.25\n" + EXPORTS["epoch"]
    assert {read(text)[0].position for text in (LONG, wide, titled, EXPORTS["titles in rows"])} == {(57.5, 12.25)}
    listed = read_stations("List\nID;Name;Breite;Länge\n007;Torp;57°30'N;12°15'W\n".encode("cp1252"))
    assert listed == {"7": (57.5, -12.25), "torp": (57.5, -12.25)}
    assert read_stations(b"id,x,y\nA,500000,0\n", "EPSG:32632")["a"] == pytest.approx((0, 9))


@settings(max_examples=400)
@given(
    st.sampled_from(list(EXPORTS.values())),
    st.integers(0, 200),
    st.integers(0, 30),
    st.text('0129 ,;:-."\n\0e²ÿ', max_size=6),
)
def test_damage_gives_sound_readings_or_an_input_error(text, at, lost, junk):
    with contextlib.suppress(InputError):
        for gauge in read(text[:at] + junk + text[at + lost :]):
            assert (np.diff(gauge.readings[:, :2].ravel()) >= 0).all()
            assert not (gauge.totals_mm(HOURS_S) < 0).any()


@given(st.binary(max_size=12), st.integers(0, 40))
def test_a_damaged_station_list_gives_places_on_earth_or_an_input_error(junk, at):
    content = b"id;name;lat;lon\n1;Torp;57,5;12,25\n2;Ek;58;12\n"
    with contextlib.suppress(InputError):
        assert all(abs(latitude) <= 90 for latitude, _ in read_stations(content[:at] + junk + content[at:]).values())


def test_an_endless_cell_is_cut_short():
    names = {gauge.id for gauge in read(LONG.replace("B,", "B" * 80_000 + ","))}
    assert names == {"A", "B" * 1000}
