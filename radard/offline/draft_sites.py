"""Sites for `radard init` whose files do not say where they are from: WR10X, LAWR text and raw dumps."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from radard.formats.names import ANY_TIME, name_pattern
from radard.formats.readers import UNKNOWN_FORMAT
from radard.formats.wrapping import bare_path
from radard.ingest.file_header import FileHeader
from radard.ingest.intake import Refusal
from radard.model import InputError, Site
from radard.model.inputs import bundle_of, stamp_or_zeros

_DATED_FOLDER = re.compile(r"\d{2}|(19|20)\d\d|.*(?<!\d)(19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d.*")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_SMALLEST_DUMP_BYTES = 10_000


@dataclass(frozen=True)
class DraftSite:
    name: str
    """What an id can be made of."""
    inbox: Path
    headers: list[FileHeader]
    pattern: str | None = None
    """Only raw dumps have one."""


def draft_sites(
    headers: Sequence[FileHeader], refusals: Mapping[Path, Refusal], taken: Collection[Path]
) -> list[DraftSite]:
    """Return a site for each inbox of unplaced scans and each series of dumps. `taken` are other sites' inboxes."""
    scans, dumps = defaultdict(list), defaultdict(list)
    for header in headers:
        scans[inbox_of(header.path), header.radar.id].append(header)
    inboxes = {*taken, *(inbox for inbox, _ in scans)}
    for path, refusal in refusals.items():
        if inbox_of(path) not in inboxes and (series := _series_of(path, refusal)) is not None:
            dumps[inbox_of(path), series].append(path)
    sites = [DraftSite(name or inbox.name, inbox, some) for (inbox, name), some in scans.items()]
    for (inbox, series), paths in dumps.items():
        pattern = _pattern_of(paths)
        if found := list(_dump_headers(paths, pattern)):
            sites.append(DraftSite(series if re.search("[A-Za-z]", series) else inbox.name, inbox, found, pattern))
    return sorted(sites, key=lambda site: (site.inbox, site.name))


def inbox_of(path: Path) -> Path:
    """Return the file's folder or, if that is one of a single day or volume, the folder that holds those."""
    folders = (bundle_of(path) or path).parents
    return next((folder for folder in folders if not _DATED_FOLDER.fullmatch(folder.name)), folders[0])


def _series_of(path: Path, refusal: Refusal) -> str | None:
    """Return what stands before the time in the name of a file that may be a dump. A dump has no signature."""
    time = re.search(ANY_TIME, path.name)
    is_unknown = refusal.reason.startswith(UNKNOWN_FORMAT) and stamp_or_zeros(path).size >= _SMALLEST_DUMP_BYTES
    return path.name[: time.start()] if time and is_unknown else None


def _pattern_of(paths: Sequence[Path]) -> str:
    """Take the one number after the time that changes from file to file for the elevation."""
    parts = [re.split(ANY_TIME, bare_path(path).name, maxsplit=1) for path in paths]
    start, tails = re.sub("[{}*]", "?", parts[0][0]), {re.sub("[{}*]", "?", tail) for _, tail in parts}
    if len({tuple(_NUMBER.split(tail)) for tail in tails}) > 1:
        endings = {bare_path(path).suffix for path in paths}
        return f"{start}{{time}}*{endings.pop() if len(endings) == 1 else ''}"
    columns = [set(column) for column in zip(*map(_NUMBER.findall, tails), strict=True)]
    changing = [column for column in columns if len(column) > 1] or columns
    fields = iter(
        _elevation_field(column) if changing == [column] else "*" if len(column) > 1 else min(column)
        for column in columns
    )
    return f"{start}{{time}}{_NUMBER.sub(lambda _: next(fields), min(tails))}"


def _elevation_field(numbers: Collection[str]) -> str:
    """Whole numbers of three or more digits are tenths of a degree, or hundredths if they would be too steep."""
    if not all(number.isdecimal() and len(number) >= 3 for number in numbers):
        return "{elevation}"
    return "{elevation:0.1}" if max(map(int, numbers)) <= 450 else "{elevation:0.01}"


def _dump_headers(paths: Sequence[Path], pattern: str) -> Iterator[FileHeader]:
    for path in paths:
        try:
            fields = name_pattern(pattern).fields(path)
        except (InputError, ValueError):
            continue
        if fields.time:
            yield FileHeader(path, Site(), fields.time, fields.elevation_deg or 0)
