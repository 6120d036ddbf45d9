import contextlib
import gzip
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.calibration.mrr import rain_gates
from radard.formats.mrr import read_mrr
from radard.model import InputError

PROFILE = """\
MRR 24060112{minute}00 UTC AVE    60 STP    35 ASL    12 SMP 125e3 DSN 0042 CC 1265000 MDQ  80 TYP AVE
H       35     70    105    140
N05 4.1e+6-1.9e+6-335453
PIA  0.000  0.010  0.020  0.030
z    11.00  12.00         14.00
Z    21.00-100.00         24.00
RR    1.00   2.00   0.00
W     5.00   5.00          5.00
"""
TWO = PROFILE.format(minute="01") + PROFILE.format(minute="02")


@pytest.mark.parametrize(
    "content", [TWO.encode(), gzip.compress(TWO.replace("\n", "\r\n").encode()), TWO.encode("utf-16")]
)
def test_fields_are_told_by_their_columns(content):
    (first, _), notes = read_mrr(content)
    assert (first.end, first.span_s, notes) == (datetime(2024, 6, 1, 12, 1, tzinfo=UTC), 60, [])
    assert (first.serial, first.altitude_m, first.valid_share) == ("0042", 12, 0.8)
    np.testing.assert_equal(first.dbz, [21, -100, np.nan, 24])
    np.testing.assert_equal(first.rain_mm_h, [1, 2, 0, np.nan])


@pytest.mark.parametrize(("zone", "hour"), [("UTC+01", 11), ("CEST", 10), ("UTC-0300", 15)])
def test_the_zone_is_that_of_the_header(zone, hour):
    assert read_mrr(TWO.replace("UTC", zone).encode())[0][0].end.astimezone(UTC).hour == hour


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("TYP AVE", "TYP RAW", "raw spectra"),
        ("UTC", "XYZ", "time zone"),
        ("240601", "241301", "is no time"),
        ("Z    21", "Z   21", "out of its columns"),
        ("    105", "     70", "do not rise"),
        ("MRR ", "RRM ", "no MRR-2 file"),
    ],
)
def test_a_fault_is_named(old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_mrr(TWO.replace(old, new).encode())


def test_a_lost_header_is_noted():
    profiles, (note,) = read_mrr(TWO[10:].encode())
    assert (len(profiles), note.startswith("1 of 2 profiles are left out")) == (1, True)


@given(st.integers(len(TWO) // 2, len(TWO)))
def test_a_cut_file_keeps_its_whole_profiles_and_invents_nothing(length):
    profiles, _ = read_mrr(TWO[:length].encode())
    for profile in profiles:
        np.testing.assert_equal(profile.dbz, [21, -100, np.nan, 24])
        assert set(profile.fall_speed_m_s[np.isfinite(profile.fall_speed_m_s)]) <= {5}


@given(st.integers(0, len(TWO)), st.integers(0, 40), st.binary(max_size=8))
def test_damage_gives_sound_profiles_or_an_input_error(at, lost, junk):
    with contextlib.suppress(InputError):
        for profile in read_mrr(TWO[:at].encode() + junk + TWO[at + lost :].encode())[0]:
            assert profile.dbz.shape == profile.heights_m.shape
            assert not np.isinf(profile.dbz).any()


def test_the_real_file(real_data):
    profiles, notes = read_mrr((real_data / "mrr" / "0308.ave.gz").read_bytes())
    assert (len(profiles), notes, profiles[0].altitude_m, profiles[0].serial) == (60, [], 230, "0505073657")
    assert np.median([profile.dbz[2] for profile in profiles]) == pytest.approx(22.6, abs=0.1)
    tops_m = [p.heights_m[rain_gates(p.heights_m, p.fall_speed_m_s, p.loss_db)].max() for p in profiles]
    assert 900 <= min(tops_m) <= max(tops_m) <= 1350
