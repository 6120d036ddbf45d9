"""What an ODIM file's attributes say: values, times, moments and the radar. The innermost level of the tree wins."""

import math
import re
from collections.abc import Mapping
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radard.formats.hdf5 import DAMAGE, Attribute, Node
from radard.formats.times import time_of_digits
from radard.model import InputError, Moment, Site
from radard.model.site import wavelength_cm

Group = Literal["what", "where", "how"]

_NO_DIGIT = re.compile("[^0-9]")


class Level:
    """The root, a `datasetN` or a `dataM`, with the attributes that apply to it."""

    def __init__(self, node: Node, name: str = "", parent: "Level | None" = None) -> None:
        self.node, self.name, self.parent = node, name, parent
        self._groups: dict[Group, Node | None] = {}

    @property
    def root(self) -> "Level":
        return self.parent.root if self.parent else self

    def members(self, prefix: str) -> list["Level"]:
        """Return the numbered members in order, with dataset10 after dataset9."""
        names = [name for name in self.node.names() if re.fullmatch(rf"{prefix}[0-9]{{1,9}}", name)]
        nodes = {name: self.node.child(name) for name in sorted(names, key=lambda name: int(name[len(prefix) :]))}
        return [Level(node, f"{self.name}/{name}", self) for name, node in nodes.items() if node]

    def find(self, group: Group, name: str) -> Attribute | None:
        value = holder.attribute(name) if (holder := self._group(group)) else None
        return self.parent.find(group, name) if value is None and self.parent else value

    def how(self) -> dict[str, Attribute]:
        """Return all the attributes in `how` that apply here."""
        own = holder.attributes() if (holder := self._group("how")) else {}
        return self.parent.how() | own if self.parent else own

    def flags_malfunction(self) -> bool:
        """Here the innermost does not win: a sweep's "False" is often a default, and the root's "True" never is."""
        value = holder.attribute("malfunc") if (holder := self._group("how")) else None
        is_flagged = str(value).lower() in ("true", "t", "yes", "1", "1.0")
        return is_flagged or bool(self.parent and self.parent.flags_malfunction())

    def _group(self, group: Group) -> Node | None:
        if group not in self._groups:
            self._groups[group] = self.node.child(group)
        return self._groups[group]

    def text(self, group: Group, name: str) -> str:
        value = self.find(group, name)
        return value if isinstance(value, str) else f"{value:.15g}" if isinstance(value, float) else ""

    def number(self, group: Group, *names: str) -> float | None:
        """Return the first of the named attributes that is a finite number, even one written as text."""
        for name in names:
            value = self.find(group, name)
            number = _to_number(value) if isinstance(value, str) else value
            if isinstance(number, float) and math.isfinite(number):
                return number
        return None

    def required(self, group: Group, name: str) -> float:
        if (number := self.number(group, name)) is None:
            raise InputError(f"{self.name}/{group}/{name} is missing or no number")
        return number

    def series(self, group: Group, name: str) -> NDArray[np.float64] | None:
        """Return an array of numbers, or a sequence such as "0:1,1:2" as one."""
        value = self.find(group, name)
        if isinstance(value, str):
            return np.array([_to_number(item) for item in re.split("[,:]", value.strip(", "))])
        return value if isinstance(value, np.ndarray) else None

    def moment_in_time(self, prefix: str = "") -> datetime | None:
        """Return what/date and what/time, or their `start` or `end` forms, whatever separates the digits."""
        is_number = isinstance(self.find("what", f"{prefix}time"), float)
        return _time_of(self.text("what", f"{prefix}date"), self.text("what", f"{prefix}time"), is_number)


def _time_of(date: str, time: str, is_number: bool) -> datetime | None:
    day, clock = _NO_DIGIT.sub("", date.split(".")[0]), _NO_DIGIT.sub("", time.split(".")[0])
    if len(day) != 8 or not 1 <= len(clock) <= 6:
        return None
    try:
        return time_of_digits(day + (clock + "00" if len(clock) == 4 and not is_number else clock.zfill(6)))
    except ValueError:
        return None


def _to_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


_OLD_NAMES = {"DBZ": "DBZH", "VRAD": "VRADH", "WRAD": "WRADH", "SQI": "SQIH", "SNR": "SNRH"}


def quantity_of(data: Level) -> str:
    """Return the quantity under its present name."""
    name = data.text("what", "quantity").upper()
    return _OLD_NAMES.get(name, name)


def read_moment(data: Level) -> Moment:
    array = data.node.child("data")
    if array is None:
        raise InputError("its array is missing")
    try:
        codes = array.array()
    except DAMAGE as error:
        raise InputError("its compressed data are damaged") from error
    gain, offset = data.number("what", "gain"), data.number("what", "offset")
    if gain == 0 or (gain is None and codes.dtype.kind != "f"):
        raise InputError("what/gain is missing or zero, so the stored numbers have no meaning")
    return Moment(codes, gain or 1.0, offset or 0.0, data.number("what", "nodata"), data.number("what", "undetect"))


_NO_VALUE = re.compile(r"0*|none|unknown", re.IGNORECASE)


def parse_source(text: str) -> dict[str, str]:
    """Return the pairs of a `source` such as "WMO:06475,NOD:behel", less those that say nothing."""
    pairs = [[part.strip() for part in item.split(":", 1)] for item in re.split("[,;]", text) if ":" in item]
    return {kind.upper(): value for kind, value in pairs if kind and not _NO_VALUE.fullmatch(value)}


def name_from(identifiers: Mapping[str, str]) -> str:
    """Return the best name for a radar: its OPERA node name, wherever it was put, or another identifier."""
    if "NOD" in identifiers:
        return identifiers["NOD"].lower()
    for kind in ("PLC", "CMT"):
        if re.fullmatch("[a-z]{5}", identifiers.get(kind, "")):
            return identifiers[kind]
    kinds = (kind for kind in ("RAD", "WMO", "WIGOS", "PLC", "ORG") if kind in identifiers)
    return next((identifiers[kind].lower() for kind in kinds), "")


def read_site(level: Level) -> Site:
    """Describe the radar. Give the first dataset as the level: some countries keep `how` only there."""
    identifiers = parse_source(level.text("what", "source"))
    latitude, longitude, altitude = (level.number("where", name) for name in ("lat", "lon", "height"))
    if latitude is None or longitude is None or latitude == longitude == 0:
        latitude = longitude = math.nan
    beam_width = level.number("how", "beamwV", "beamwidth", "beamwH")
    speed = abs(level.number("how", "antspeed") or 6 * (level.number("how", "rpm") or 0))
    return Site(
        id=name_from(identifiers),
        latitude=latitude,
        longitude=longitude,
        altitude_m=math.nan if altitude is None else altitude,
        identifiers=identifiers,
        wavelength_cm=_wavelength_cm(level),
        beam_width_deg=beam_width if beam_width and 0.1 <= beam_width <= 30 else None,
        antenna_speed_deg_s=speed or None,
    )


def _wavelength_cm(level: Level) -> float | None:
    """Real files give the wavelength in m or mm and the frequency in kHz to GHz: take the unit that fits a radar."""
    wavelength, frequency = level.number("how", "wavelength"), level.number("how", "frequency")
    candidates = [wavelength * to_cm for to_cm in (1, 100, 0.1)] if wavelength else []
    candidates += [wavelength_cm(frequency * to_hz) for to_hz in (1, 1e3, 1e6, 1e9)] if frequency else []
    return next((cm for cm in candidates if 0.8 <= cm <= 25), None)
