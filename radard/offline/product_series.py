"""A folder of products as series in time: one grid, an unbroken time axis, and maps that are read when needed."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from enum import IntEnum
from pathlib import Path
from typing import Any, Self

import numpy as np

from radard.formats.netcdf.layout import Field
from radard.formats.netcdf.meanings import SWEEP, meaning_of
from radard.formats.published import READERS, Published, read_published
from radard.geometry.common_grid import common_grid, lies_within, moved_onto
from radard.model import Floats, Grid, InputError, SettingsError
from radard.model.options import parse_duration
from radard.model.times import spell_time
from radard.products.table import PRODUCTS
from radard.settings.site import COMPOSITE
from radard.state.product_folder import MANIFEST, folder_name, read_manifest, slot_folder, slot_folders, time_of

Entry = dict[str, Any]


class Status(IntEnum):
    """What became of a slot's map."""

    PUBLISHED = 0
    MISSING = 1
    UNREADABLE = 2
    RESAMPLED = 3


@dataclass(frozen=True)
class Selection:
    directory: Path
    products: tuple[str, ...] = ()
    """All that are maps, if none is named."""
    scope: str = COMPOSITE
    start: datetime | None = None
    end: datetime | None = None
    every: timedelta | None = None

    @classmethod
    def read(
        cls, directory: Path, products: Iterable[str], scope: str, start: object, end: object, every: object
    ) -> Self:
        """Return the selection as a user wrote it, or raise a SettingsError."""
        first = None if start is None else read_time(start)
        last = None if end is None else read_time(end, is_end=True)
        if first and last and first > last:
            raise SettingsError(f"the start, {spell_time(first)}, is after the end, {spell_time(last)}")
        try:
            step = None if every is None else parse_duration(every)
        except ValueError as error:
            raise SettingsError(f"every: {error}") from None
        if step is not None and step < timedelta(seconds=1):
            raise SettingsError("every: it must be a second or more")
        return cls(directory, tuple(name.strip().lower() for name in products), scope, first, last, step)


def read_time(given: object, *, is_end: bool = False) -> datetime:
    """Read an ISO 8601 time, in UTC unless it says otherwise. As an end, a day without a time includes that day."""
    text = str(given).strip().upper().removesuffix("UTC").strip().replace("/", "-")
    try:
        time = datetime.fromisoformat(text)
        time = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise SettingsError(f"{str(given)!r} is no time; write it like 2024-06-01T12:00Z, or 2024-06-01") from None
    try:
        date.fromisoformat(text)
    except ValueError:
        return time
    return time.replace(hour=23, minute=59, second=59) if is_end else time


def as_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


@dataclass
class _Found:
    """What the manifests say of one product."""

    unit: str
    bands: set[float] = field(default_factory=set)
    newest_bands: tuple[float, ...] = ()
    numbers: dict[str, int] = field(default_factory=dict)
    """One for each class of all the legends. A site's own number changes with the list of sites."""
    elevations_deg: dict[float, Sequence[float]] = field(default_factory=dict)
    no_echo: float = 0.0

    def add(self, slot_s: float, entry: Entry) -> None:
        meaning = meaning_of(entry["name"])
        self.newest_bands = tuple(sorted(set(meaning.bands(entry))))
        self.bands.update(self.newest_bands)
        if meaning.axis is SWEEP:
            self.elevations_deg[slot_s] = entry[SWEEP.key]
        for number, name in entry.get("legend", {}).items():
            if name not in self.numbers:
                taken = self.numbers.values()
                self.numbers[name] = max(taken) + 1 if int(number) in taken else int(number)


@dataclass(frozen=True)
class _Slot:
    """One product's bands at one slot."""

    status: Status
    revision: int = 0
    published: Published | None = None
    bands: tuple[float, ...] = ()
    legend: dict[str, str] = field(default_factory=dict)


class ProductSeries:
    """Opening reads every manifest, and a few maps for their grid. Any thread may read."""

    def __init__(self, selection: Selection, warn: Callable[[str], None]) -> None:
        """`warn` is told of each file that cannot be read, and once of each grid that has to be resampled."""
        self._directory, self._prefix = _root_of(selection.directory)
        self._selection, self._warn = selection, warn
        self._found: dict[str, _Found] = {}
        self._last: dict[str, tuple[float, _Slot]] = {}
        self._resampled: set[Grid] = set()
        self.network, self.scope = "", selection.scope
        slots_s, samples = self._survey()
        self.slots_s = np.array(slots_s, np.float64)
        """Every slot from the first to the last, published or not."""
        self.grid = self._common_grid(samples)

    @property
    def fields(self) -> list[Field]:
        return [
            Field(
                name,
                found.unit,
                tuple(sorted(found.bands)),
                functools.partial(self._read, name),
                found.no_echo,
                {number: meaning for meaning, number in found.numbers.items()},
                found.elevations_deg,
            )
            for name, found in self._found.items()
        ]

    def newest_bands(self, product: str) -> tuple[float, ...]:
        return self._found[product].newest_bands

    def outcome(self, product: str, slot_s: float) -> tuple[Status, int]:
        """Return what became of a slot, and its revision. Right after its maps were read, these are theirs."""
        slot = self._slot(product, slot_s)
        return slot.status, slot.revision

    def _survey(self) -> tuple[list[float], dict[tuple[str, int, str], float]]:
        """Return the time axis, and a slot for each product with each coverage, since the grid may follow that."""
        slots_s, samples, held = list[float](), dict[tuple[str, int, str], float](), set[tuple[str, str, str]]()
        every_s, last_step_s = round((self._selection.every or timedelta(seconds=1)).total_seconds()), 1
        for time, folder in self._folders(every_s):
            manifest, slot_s = read_manifest(folder), time.timestamp()
            try:
                held.update((each["scope"], each["name"], each["format"]) for each in manifest.get("products", ()))
                if not (entries := self._entries(manifest)):
                    continue
                step_s = math.lcm(round(parse_duration(manifest["slot"]).total_seconds()), every_s)
                coverage = hash(tuple((name, site.get("range_m")) for name, site in manifest["sites"].items()))
                for name, (entry, *_) in entries.items():
                    self._found.setdefault(name, _Found(entry["unit"])).add(slot_s, entry)
                    samples.setdefault((name, coverage, "first"), slot_s)
                    samples[name, coverage, "last"] = slot_s
            except (LookupError, ValueError, TypeError) as error:
                self._warn(f"{folder}: its manifest makes no sense ({error!r})")
                continue
            if slots_s:
                gap_step_s = max(step_s, last_step_s)
                slots_s += range((int(slots_s[-1]) // gap_step_s + 1) * gap_step_s, int(slot_s), gap_step_s)
            slots_s.append(slot_s)
            last_step_s, self.network = step_s, str(manifest.get("network", ""))
        if not self._found or set(self._selection.products) - self._found.keys():
            raise SettingsError(f"{self._selection.directory}: {self._why_nothing(held)}")
        return slots_s, samples

    def _folders(self, every_s: int) -> Iterator[tuple[datetime, Path]]:
        start = self._selection.start
        for time, folder in slot_folders(self._directory, until=self._selection.end):
            is_in_range = folder_name(time).startswith(self._prefix) and not (start and time < start)
            if is_in_range and time.timestamp() % every_s == 0:
                yield time, folder

    def _entries(self, manifest: dict[str, Any]) -> dict[str, list[Entry]]:
        """Return the entries of each product that is wanted, in its best format first."""
        entries, wanted = dict[str, list[Entry]](), self._selection.products
        for file_format in READERS:
            for entry in manifest.get("products", ()):
                is_map = entry.get("format") == file_format and entry["name"] != "volume"
                if is_map and entry["scope"] == self.scope and (not wanted or entry["name"] in wanted):
                    entries.setdefault(entry["name"], []).append(entry)
        return entries

    def _why_nothing(self, held: set[tuple[str, str, str]]) -> str:
        if not held:
            ends = [next(slot_folders(self._directory, newest_first=newest), None) for newest in (False, True)]
            if ends[0] and ends[1]:
                first, last = spell_time(ends[0][0]), spell_time(ends[1][0])
                return f"no published slot is at the times asked for; its slots run from {first} to {last}"
            return "it holds no products; give the folder that `radard process` or the daemon writes to"
        if self.scope not in (scopes := sorted({scope for scope, _, _ in held})):
            return f"it holds nothing of {self.scope!r}; the scopes are {', '.join(scopes)}"
        own = {(name, file_format) for scope, name, file_format in held if scope == self.scope}
        maps = sorted({name for name, file_format in own if file_format in READERS} - {"volume"})
        lacking = next((name for name in self._selection.products if name not in self._found), "product")
        if formats := sorted({file_format for name, file_format in own if lacking in (name, "product")}):
            return f"it holds no {lacking} as a map in {', '.join(READERS)}, only as {', '.join(formats)}"
        return f"it holds no {lacking} of {self.scope}; the maps are {', '.join(maps) or 'none'}"

    def _common_grid(self, samples: dict[tuple[str, int, str], float]) -> Grid:
        """Any slot serves if none of the samples can be read."""
        grids, problems = list[Grid](), list[str]()
        chosen = sorted({(slot_s, key[0]) for key, slot_s in samples.items()}, reverse=True)
        others = ((slot_s, name) for slot_s in self.slots_s[::-1] for name in self._found)
        for candidates in (chosen, others):
            for slot_s, name in candidates:
                if published := self._load(name, slot_s, problems.append).published:
                    grids.append(published.grid)
                    self._found[name].no_echo = published.no_echo
                if grids and candidates is others:
                    break
            if grids:
                return common_grid(list(dict.fromkeys(grids)))
        raise InputError(problems[0] if problems else f"{self._selection.directory}: its products are gone")

    def _load(self, product: str, slot_s: float, warn: Callable[[str], None]) -> _Slot:
        """The manifest is read again, since the slot may have been revised, with other bands or files."""
        manifest = read_manifest(folder := slot_folder(self._directory, as_time(slot_s)))
        meaning, problems = meaning_of(product), []
        known = PRODUCTS.get(product.removesuffix("_adjusted"))
        for entry in self._entries(manifest).get(product, []):
            path = folder / Path(entry["path"]).name
            try:
                published = read_published(path, entry["format"], product, known.kind.odim_factor if known else None)
                bands = meaning.bands(entry)
                if meaning.axis and len(published.bands) != len(bands):
                    raise InputError(f"it has {len(published.bands)} bands, and its manifest lists {len(bands)}")
            except (InputError, LookupError) as error:
                problems.append(f"{path}: {error}")
            else:
                return _Slot(Status.PUBLISHED, manifest["revision"], published, bands, entry.get("legend", {}))
        if not manifest and (folder / MANIFEST).exists():
            problems.append(f"{folder / MANIFEST}: it cannot be read")
        if problems:
            warn(problems[0])
        return _Slot(Status.UNREADABLE if problems else Status.MISSING)

    def _slot(self, product: str, slot_s: float) -> _Slot:
        """The last slot is kept, so that all its bands come from one revision."""
        if (last := self._last.get(product)) and last[0] == slot_s:
            return last[1]
        slot = self._load(product, slot_s, self._warn)
        if slot.published and lies_within(grid := slot.published.grid, self.grid) is None:
            slot = replace(slot, status=Status.RESAMPLED)
            if grid not in self._resampled:
                self._resampled.add(grid)
                self._warn(f"the grid of {spell_time(as_time(slot_s))} is not the newest; its nearest cells are taken")
        self._last[product] = slot_s, slot
        return slot

    def _read(self, product: str, slot_s: float, band: float) -> Floats | None:
        slot = self._slot(product, slot_s)
        if slot.published is None or band not in slot.bands:
            return None
        values, numbers = slot.published.bands[slot.bands.index(band)].values(), self._found[product].numbers
        if changed := [(values == int(n), name) for n, name in slot.legend.items() if numbers.get(name) != int(n)]:
            for cells, name in changed:
                values[cells] = numbers.get(name, np.nan)
        return moved_onto(values, slot.published.grid, self.grid)


def _root_of(directory: Path) -> tuple[Path, str]:
    """Return the product folder, and which part of it is meant: the folder of a year, month, day or slot will do."""
    if not directory.is_dir():
        raise SettingsError(f"{directory}: no such folder")
    real, padding = directory.resolve(), ("01", "01", "000000")
    if next(slot_folders(real), None) is None:
        for depth in range(1, min(5, len(real.parts))):
            if time_of("/".join((*real.parts[-depth:], *padding[depth - 1 :]))):
                return real.parents[depth - 1], "/".join(real.parts[-depth:])
    return real, ""
