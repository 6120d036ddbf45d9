"""File-name patterns as operators write them, such as "elba_{time}_{elevation:0.1}_*.raw"."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

from radard.formats.times import plausible, time_of_digits
from radard.formats.wrapping import bare_path
from radard.model import InputError

ANY_TIME = r"\d{4}[-_.]?\d\d[-_.]?\d\d[-_T ]{0,2}\d\d[-_:.]?\d\d(?:[-_:.]?\d\d)?"
_DIGITS_OF = {"%Y": 4, "%y": 2, "%m": 2, "%d": 2, "%j": 3, "%H": 2, "%M": 2, "%S": 2}
_WILDCARDS = {"*": "[^/]*?", "?": "[^/]"}
_MAX_STARS = 6
_MAX_LENGTH = 1000


@dataclass(frozen=True)
class NameFields:
    time: datetime | None = None
    elevation_deg: float | None = None


class NamePattern:
    """Matches the end of a path, in any letter case, with or without a .gz or .bz2 ending."""

    def __init__(self, text: str) -> None:
        """Raise a ValueError that says what is wrong with the pattern."""
        self._text = text
        self._time_format = ""
        self._elevation_unit_deg = 1.0
        if len(text) > _MAX_LENGTH:
            raise ValueError(f"a pattern may be {_MAX_LENGTH} characters long at most")
        text = re.sub(r"\*+", "*", text)
        if text.count("*") > _MAX_STARS:
            raise ValueError(f"a pattern may hold {_MAX_STARS} stars at most")
        pieces = re.findall(r"\{[^{}]*\}|\*[^*{}]+(?=\*)|.", text, re.DOTALL)
        try:
            self._regex = re.compile("".join(map(self._translate, pieces)), re.IGNORECASE | re.ASCII)
        except re.error as error:
            raise ValueError("a pattern may hold each field only once") from error

    def matches(self, path: Path) -> bool:
        return self._match(path) is not None

    def fields(self, path: Path) -> NameFields:
        match = self._match(path)
        if match is None:
            raise InputError(f"its name does not fit the site's pattern, {self._text}")
        time, elevation = match.groupdict().get("time"), match.groupdict().get("elevation")
        return NameFields(
            self._time(time) if time else None,
            round(float(elevation.replace(",", ".")) * self._elevation_unit_deg, 6) if elevation else None,
        )

    def _match(self, path: Path) -> re.Match[str] | None:
        depth = self._text.count("/") + 1
        tails = ("/".join(spelling.parts[-depth:]) for spelling in (bare_path(path), path))
        return next((match for tail in tails if (match := self._regex.fullmatch(tail))), None)

    def _time(self, text: str) -> datetime:
        try:
            if self._time_format:
                return plausible(datetime.strptime(text, self._time_format).replace(tzinfo=UTC))
            return plausible(time_of_digits(re.sub(r"\D", "", text).ljust(14, "0")))
        except ValueError as error:
            raise InputError(f"{text} in its name is no valid date and time") from error

    def _translate(self, piece: str) -> str:
        if piece in "{}":
            raise ValueError("a brace has no partner")
        if len(piece) == 1:
            return _WILDCARDS.get(piece) or re.escape(piece)
        if piece.startswith("*"):
            # Between two stars, the first place that fits is as good as any. Were the others tried too, each star
            # would multiply the ways in which a name can fail to match.
            return f"(?>{''.join(map(self._translate, piece))})"
        name, _, detail = piece[1:-1].partition(":")
        if name.strip().lower() == "time":
            self._time_format = detail
            return f"(?P<time>{_time_regex(detail) if detail else ANY_TIME})"
        if name.strip().lower() == "elevation":
            if not re.fullmatch(r"((?=.*[1-9])[0-9]{0,9}\.?[0-9]{1,9})?", detail):
                raise ValueError("after {elevation: comes the unit in degrees, as in {elevation:0.1}")
            self._elevation_unit_deg = float(detail or 1)
            # A hyphen straight after a letter or digit separates; it is no minus sign.
            return r"(?P<elevation>(?:(?<![a-z0-9])-)?\d{1,6}(?:[.,]\d{1,6})?)"
        raise ValueError(f"{piece} is unknown; the fields are {{time}} and {{elevation}}")


@lru_cache(maxsize=1024)
def name_pattern(text: str) -> NamePattern:
    return NamePattern(text)


def _time_regex(time_format: str) -> str:
    pieces = re.findall(r"%.?|.", time_format)
    codes = [piece for piece in pieces if piece.startswith("%")]
    if set(codes) - set(_DIGITS_OF) or len(set(codes)) < len(codes):
        raise ValueError(f"a time is written with {' '.join(_DIGITS_OF)}, each at most once")
    if not ({"%Y", "%y"} & set(codes) and ("%j" in codes or {"%m", "%d"} <= set(codes)) and "%H" in codes):
        raise ValueError("a time needs its year, day and hour, as in {time:%Y%m%d%H%M}")
    return "".join(rf"\d{{{_DIGITS_OF[piece]}}}" if piece in _DIGITS_OF else re.escape(piece) for piece in pieces)
