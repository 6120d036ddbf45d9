"""ODIM's attributes, which may sit at any level of the tree: the innermost wins."""

import math
import re
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radard.formats.hdf5 import Attribute, Node
from radard.model import InputError

Group = Literal["what", "where", "how"]


class Level:
    """The root, a `datasetN` or a `dataM`, with the attributes that apply to it."""

    def __init__(self, node: Node, name: str = "", parent: "Level | None" = None) -> None:
        self.node, self.name, self._parent = node, name, parent
        self._groups: dict[Group, Node | None] = {}

    def members(self, prefix: str) -> list["Level"]:
        """Return the numbered members in order, with dataset10 after dataset9."""
        names = [name for name in self.node.names() if re.fullmatch(rf"{prefix}[0-9]{{1,9}}", name)]
        nodes = {name: self.node.child(name) for name in sorted(names, key=lambda name: int(name[len(prefix) :]))}
        return [Level(node, f"{self.name}/{name}", self) for name, node in nodes.items() if node]

    def find(self, group: Group, name: str) -> Attribute | None:
        if group not in self._groups:
            self._groups[group] = self.node.child(group)
        holder = self._groups[group]
        value = holder.attribute(name) if holder else None
        return self._parent.find(group, name) if value is None and self._parent else value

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
        day, clock = (
            re.sub(r"[^0-9]", "", self.text("what", prefix + part).split(".")[0]) for part in ("date", "time")
        )
        if len(day) != 8 or not 1 <= len(clock) <= 6:
            return None
        is_number = isinstance(self.find("what", f"{prefix}time"), float)
        clock = clock + "00" if len(clock) == 4 and not is_number else clock.zfill(6)
        hours, minutes, seconds = int(clock[:2]), int(clock[2:4]), int(clock[4:])
        try:
            midnight = datetime(int(day[:4]), int(day[4:6]), int(day[6:]), tzinfo=UTC)
        except ValueError:
            return None
        if not 1950 <= midnight.year < 9999 or hours > 24 or minutes > 59 or seconds > 60:
            return None
        return midnight + timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _to_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
