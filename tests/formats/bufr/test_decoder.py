import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.formats.bufr.catalogue import Origin
from radard.formats.bufr.decoder import decode
from radard.formats.bufr.plan import Budget
from radard.formats.bufr.sections import Message, find_messages, unpack
from radard.model import InputError


def from_bits(text):
    text = text.replace(" ", "")
    return int(text + "0" * (-len(text) % 8), 2).to_bytes((len(text) + 7) // 8)


def decoded(descriptors, bits):
    return decode(Message(Origin(247, 0, 16, 9), 6, 0, 0, tuple(descriptors), from_bits(bits)), Budget())


@given(st.integers(1, 32), st.integers(0, 17), st.data())
def test_codes_are_unpacked_at_any_width_and_bit(width, start, data):
    codes = data.draw(st.lists(st.integers(0, 2**width - 1), min_size=1, max_size=30))
    stream = from_bits("1" * start + "".join(f"{code:0{width}b}" for code in codes))
    assert unpack(stream, start, width, len(codes)).tolist() == codes


def test_scale_reference_and_missing_values():
    record = decoded([2135, 21_001, 31_031], f"{9150:015b} 1111111 1")
    assert record.number(2135) == 1.5
    assert np.isnan(record.number(21_001))
    assert record.number(31_031) == 1


def test_operators_change_numbers_but_not_codes_or_counts():
    descriptors = [2_01_129, 2_02_129, 29_002, 1_01_000, 31_001, 21_001, 2_01_000, 2_02_000, 21_001]
    record = decoded(descriptors, f"001 {1:08b} {164:08b} {70:07b}")
    assert (record.number(29_002), record.number(21_001)) == (1, 6)
    assert record.arrays[0].element.value(int(record.arrays[0].flat()[0])) == 10


def test_a_new_reference_has_a_sign_bit_and_lasts_until_cancelled():
    record = decoded([2_03_008, 21_001, 2_03_255, 21_001, 2_03_000, 21_001], f"1{10:07b} {30:07b} {30:07b}")
    assert record.numbers(21_001) == [20, -34]


@pytest.mark.parametrize(
    ("descriptors", "bits", "cause"),
    [
        ([21_001], "0" * 64, "57 bits are left over"),
        ([5001], "0" * 16, "data end before"),
        ([1_01_000, 31_002, 5001], "1" * 32, "data end before"),
        ([2_04_001, 21_001], "0" * 8, "operator 2 04 001"),
        ([2_01_001, 21_001], "0" * 8, "0 21 001 is not plausible"),
        ([1_02_000, 31_001, 21_001], "0" * 8, "lacks descriptors"),
        ([1_01_000, 21_001, 21_001], "0" * 8, "no count"),
        ([1_04_255, 1_03_255, 1_02_255, 1_01_255, 2_01_000], "0" * 8, "more than 1,000,000"),
    ],
)
def test_nonsense_is_refused(descriptors, bits, cause):
    with pytest.raises(InputError, match=cause):
        decoded(descriptors, bits)


@pytest.mark.parametrize(("edition", "centre", "expected"), [(2, b"\xff\xff", (255, 255)), (3, b"\x0a\x4e", (78, 10))])
def test_old_editions_with_an_optional_section(edition, centre, expected):
    one = b"\0\0\x12\0" + centre + bytes([0, 0x80, 6, 3, 11, 5, 24, 1, 2, 3, 4, 0])
    body = one + b"\0\0\6\0ab" + b"\0\0\x0a\0\0\1\x80\xd5\xce\0" + b"\0\0\6\0xy" + b"7777"
    [message] = find_messages(b"heading\r\r\nBUFR" + (8 + len(body)).to_bytes(3) + bytes([edition]) + body + b"\r\n\3")
    assert message == Message(Origin(*expected, 11, 5), 6, 3, 0, (3_21_206,), b"xy")
