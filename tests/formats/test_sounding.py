from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.formats.sounding import read_soundings
from radard.geometry.melting_layer import freezing_level_m
from radard.model import InputError

NOON = datetime(2024, 5, 14, 12, tzinfo=UTC)
LEVELS = ((100, 12.5), (2000, 1.0), (4000, -13.5))
LISTING = """<H2>16245 LIRE Observations at 12Z 14 May 2024</H2>
<PRE>
-----------------------------------
   PRES   HGHT   TEMP   DWPT   DRCT
    hPa     m      C      C     deg
-----------------------------------
 1000.0     -7
  990.0    100   12.5   10.0    160
  900.0    950                   20
  800.0   2000    1.0           170
  600.0   4000  -13.5  -20.0    180
</PRE>
"""
TABLE = "time,height_m,temperature_C\n" + "".join(f"2024-05-14 12:00,{h},{t}\n" for h, t in LEVELS)


@pytest.mark.parametrize(
    "content",
    [
        LISTING.encode(),
        LISTING.replace("12Z", "12 UTC").replace("\n", "\r\n").encode("utf-16"),
        TABLE.encode("utf-8-sig"),
        ("A title\n\n" + TABLE.upper().replace(",", ";").replace(".", ",")).encode(),
        TABLE.replace("2024-05-14 12:00", "14/05/2024 2:00 PM +02:00").encode(),
        b"Height (km)\tT (K)\n4\t259.65\n2\t274.15\n3\t-9999\n0.1\t285.65\n",
    ],
)
def test_every_spelling_gives_the_same_profile(content):
    (sounding,) = read_soundings(content, "16245_2024051412.txt")
    assert sounding.time == NOON
    assert list(sounding.levels) == [pytest.approx(level) for level in LEVELS]


@pytest.mark.parametrize("text", [LISTING, TABLE])
def test_a_file_may_hold_several(text):
    later = text.replace("14 May", "15 May").replace("05-14", "05-15")
    assert [(each.time.day, each.levels) for each in read_soundings((text + later).encode())] == [
        (14, LEVELS),
        (15, LEVELS),
    ]


def test_a_listing_cut_anywhere_gives_no_false_level():
    for length in range(len(LISTING)):
        with suppress(InputError):
            assert set(read_soundings(LISTING[:length].encode())[0].levels) <= set(LEVELS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE.replace("2024-05-14", "04/05/2024"), "line 2: the time"),
        (TABLE.replace("12.5", "12,5"), "more cells"),
        ("height,temp\n0,5\n5000,-20\n", "gives no time"),
        ("<html>Can't get 16245 Observations</html>", "no Wyoming listing"),
    ],
)
def test_what_is_unclear_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_soundings(text.encode())


@given(st.sampled_from([LISTING, TABLE]), st.integers(0, 400), st.integers(0, 9), st.binary(max_size=9))
def test_damage_gives_plausible_levels_or_an_input_error(text, place, lost, junk):
    with suppress(InputError):
        for sounding in read_soundings(text.encode()[:place] + junk + text.encode()[place + lost :]):
            assert -500 <= freezing_level_m(sounding.levels) <= 60_000


@pytest.mark.parametrize(
    ("levels", "expected_m"),
    [
        ([(0, 10), (4000, -10)], 2000),
        ([(0, 2), (500, -2), (1000, 3), (2000, -3), (5000, -20)], 1500),
        ([(0, -4), (1000, 0), (4000, -20)], 1000),
        ([(1500, -6.5), (5000, -30)], 500),
        ([(100, -20), (900, -2), (5000, -30)], -200),
    ],
)
def test_the_highest_crossing_and_frost_at_the_ground(levels, expected_m):
    assert freezing_level_m(levels) == pytest.approx(expected_m)


@pytest.mark.parametrize("levels", [[(0, 20), (3500, 1)], [(0, 1), (600, -3)]])
def test_a_profile_that_ends_too_low_gives_no_level(levels):
    with pytest.raises(InputError, match="must reach"):
        freezing_level_m(levels)


def test_the_real_listing_and_table_agree(real_data):
    listing, table = (read_soundings(path.read_bytes())[0] for path in (real_data / "soundings").iterdir())
    assert len(listing.levels) == len(table.levels) == 31
    assert freezing_level_m(listing.levels) == freezing_level_m(table.levels) == pytest.approx(3658 + 609 * 1.4 / 5.6)
