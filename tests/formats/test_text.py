import codecs
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.formats.text import decode, doubts_about
from radard.model import InputError

TEXT = 'name = "Forlì – città"\nslot = "5min"\n'  # noqa: RUF001


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_way_of_saving_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_utf16_cut_short_is_refused():
    with pytest.raises(InputError, match="UTF-16"):
        decode(TEXT.encode("utf-16")[:-1])


@given(st.sampled_from([b"", codecs.BOM_UTF16_BE, codecs.BOM_UTF32_LE]), st.binary())
def test_any_bytes_are_text_or_refused(mark, content):
    with suppress(InputError):
        assert "\r" not in decode(mark + content)


def test_one_stray_byte_does_not_garble_the_other_accents():
    assert decode("Düsä Aléria ".encode() + b"\xeb") == "Düsä Aléria \ufffd"


def test_a_code_page_is_set_or_doubted():
    content = "station,mm\nŁódź,1\n".encode("cp1250")
    assert "Łódź" in decode(content, "windows-1250")
    assert "Łódź" in decode("Łódź".encode(), "windows-1250")
    assert decode("模拟楼 雨".encode("gbk"), "gbk") == "模拟楼 雨"
    [doubt] = doubts_about(content, "set it")
    assert "£ódŸ" in doubt
    assert doubts_about("Łódź".encode(), "") == doubts_about("4°".encode("cp1252"), "") == []
