"""The one place that decodes the text files that people type or save."""

import codecs
import re
from typing import Annotated

from pydantic import AfterValidator

from radard.model import InputError

_MARKS = {
    # UTF-32's little-endian mark begins with UTF-16's, so it comes first.
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SAMPLE_BYTES = 512


def _known_code_page(name: str) -> str:
    try:
        is_like_ascii = b"a,1\n".decode(name) == "a,1\n"
    except (LookupError, ValueError):
        is_like_ascii = False
    if not is_like_ascii:
        raise ValueError('is no code page; write one such as "windows-1250", "cp1251" or "shift_jis"')
    return name


CodePage = Annotated[str, AfterValidator(_known_code_page)]


def decode(content: bytes, code_page: str | None = None) -> str:
    """Return the text with LF line ends and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are told by their bytes. Anything else is in `code_page`, or is taken for Windows-1252,
    which covers Latin-1; in a file of another code page, only the letters outside ASCII come out wrong.
    """
    if encoding := _wide_encoding(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(f"the {encoding.upper()} text is cut short or damaged at byte {error.start}") from error
    else:
        text = _as_utf8(content, with_strays=code_page is None) or content.removeprefix(codecs.BOM_UTF8).decode(
            code_page or "cp1252", errors="replace"
        )
    # DOS programs end a file with Ctrl-Z, and a second pass through one doubles the CR.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def doubts_about(content: bytes, remedy: str) -> list[str]:
    """Return a warning if the code page is a guess, with the first word that depends on it."""
    if _wide_encoding(content) or _as_utf8(content) is not None:
        return []
    text = decode(content)
    # A sign of degrees is the same in all of Windows' European code pages.
    if not (letter := re.search("[^\0-\x7f\xa0°]", text)):
        return []
    sample = " ".join(text[max(letter.start() - 10, 0) : letter.end() + 10].split())
    return [f"its code page cannot be told, and is taken for Windows-1252, as in {sample!r}; {remedy}"]


def opening(content: bytes) -> str:
    """Return the first characters of a file that may not be text at all, to recognise its format by."""
    start = content[:_SAMPLE_BYTES]
    return start.decode(_wide_encoding(start) or "utf-8", errors="replace").lstrip("\ufeff")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero beside each ASCII letter.
    start = content[:_SAMPLE_BYTES]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_utf8(content: bytes, *, with_strays: bool = True) -> str | None:
    try:
        return content.decode()
    except UnicodeDecodeError:
        # One stray byte must not turn every other accent of a UTF-8 file into two letters.
        text = content.removeprefix(codecs.BOM_UTF8).decode(errors="replace")
        return text if with_strays and sum(letter > "\x7f" for letter in text) > 2 * text.count("\ufffd") else None
