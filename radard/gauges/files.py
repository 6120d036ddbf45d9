"""The gauge files in some folders, each read again only when it has changed."""

import functools
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import structlog

from radard.formats.gauges.reader import read_gauges
from radard.formats.gauges.series import Gauge, merged
from radard.formats.gauges.stations import Position, read_stations
from radard.formats.gauges.table import inflated
from radard.formats.limits import in_force
from radard.formats.text import doubts_about
from radard.formats.wrapping import bare_path, load
from radard.ingest.file_search import Finder
from radard.ingest.isolation import parse_apart
from radard.model import InputError, SettingsError
from radard.model.inputs import Stamp
from radard.settings.config import Config

T = TypeVar("T")

_SETTLING_S = 5
_CLOCK_SLACK_S = 86_400
_FEW_READINGS = 100
"""So few are quicker to join first and cut afterwards."""

log = structlog.get_logger()


class GaugeFiles:
    """Nothing in a file makes this raise. One that turns bad, perhaps half rewritten, keeps its last good content."""

    def __init__(
        self, paths: Sequence[Path], config: Config, *, is_watched: bool = False, is_daemon: bool = False
    ) -> None:
        self._config, self._is_daemon = config, is_daemon
        self._paths, self._settings, self._is_watched = paths, config.gauges, is_watched
        self._finder = Finder(config.ingest.ignore, [config.output.directory, config.state.directory])
        self._stamps: dict[Path, Stamp] = {}
        self._contents: dict[Path, list[Gauge]] = {}
        self._stations: dict[str, Position] = {}
        self._logged: dict[Path, set[str]] = {}
        self._found: dict[Path, Stamp] = {}
        self.rejected: dict[Path, str] = {}
        self.version = 0
        """Counts the refreshes that found a change."""

    def gauges(self, since_s: float = 0) -> list[Gauge]:
        """Return what the files now say about the time from `since_s` on. A newer file corrects an older one."""
        self.refresh(since_s)
        return self.joined(since_s)

    def refresh(self, since_s: float) -> None:
        failed: dict[Path, str] = {}
        were_rejected = set(self.rejected)
        found = self._find(failed)
        # A file cannot hold rain that fell after it was written.
        written_ns = (since_s - _CLOCK_SLACK_S) * 1e9
        found = {
            path: stamp
            for path, stamp in found.items()
            if stamp.modified_ns >= written_ns or path == self._settings.stations
        }
        for known in (self._stamps, self._contents, self._logged, self.rejected):
            for path in known.keys() - found.keys() - failed.keys():
                del known[path]
        for path, reason in failed.items():
            self._reject(path, reason)
        changed = [path for path, stamp in found.items() if self._stamps.get(path) != stamp]
        with in_force(self._config.limits):
            for path in changed:
                self._read(path, found[path])
        self.version += bool(changed) or found != self._found or were_rejected != self.rejected.keys()
        self._found = found

    def joined(self, since_s: float) -> list[Gauge]:
        """As `gauges`, but from what the last refresh read."""
        found = self._found
        in_order = sorted(self._contents.keys() & found.keys(), key=lambda path: (found[path].modified_ns, path))
        recent = (
            gauge if len(gauge.readings) < _FEW_READINGS else cut(gauge, since_s)
            for path in in_order
            for gauge in self._contents[path]
            if gauge.readings[-1, 1] >= since_s
        )
        return [cut(gauge, since_s) for gauge in merged(recent, self._stations)]

    def _find(self, failed: dict[Path, str]) -> dict[Path, Stamp]:
        def fail(path: Path, error: OSError) -> None:
            failed[path] = f"it cannot be read: {error.strerror}"

        found: dict[Path, Stamp] = {}
        for path in filter(None, [*self._paths, self._settings.stations]):
            try:
                if path.is_dir() and path != self._settings.stations:
                    found |= {Path(name): stamp for name, stamp in self._finder.files_in(path, fail)}
                else:
                    found[path] = Stamp.of(path.stat())
            except OSError as error:
                fail(path, error)
        return found

    def _read(self, path: Path, stamp: Stamp) -> None:
        self._stamps[path] = stamp
        try:
            content, settings = inflated(stored := load(path, "gauge_mb")), self._settings
            is_open = content is stored and b"\0" not in content and not content.endswith((b"\n", b"\r"))
            if self._is_watched and is_open and abs(time.time() - stamp.modified_ns / 1e9) < _SETTLING_S:
                # It may be growing, and "1" may be the start of "12.5".
                del self._stamps[path]
                content = content[: max(content.rfind(b"\n"), content.rfind(b"\r")) + 1]
            if path == settings.stations:
                stations_in = functools.partial(read_stations, crs=settings.crs, code_page=settings.code_page)
                self._stations, notes = self._parse(stations_in, content), list[str]()
            else:
                gauges_in = functools.partial(read_gauges, settings=settings, name=bare_path(path).stem)
                self._contents[path], notes = self._parse(gauges_in, content)
            if not settings.code_page:
                notes += doubts_about(content, "set gauges.code_page")
        except OSError as error:
            self._stamps.pop(path, None)
            self._reject(path, f"it cannot be read: {error.strerror}")
        except Exception as error:
            self._reject(path, str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")
        else:
            self.rejected.pop(path, None)
            for note in notes[:1]:
                self._warn_once("gauge file partly read", path, note)

    def _parse(self, parse: Callable[[bytes], T], content: bytes) -> T:
        return parse_apart(parse, content, self._config) if self._is_daemon else parse(content)

    def _reject(self, path: Path, reason: str) -> None:
        self.rejected[path] = reason
        self._warn_once("gauge file rejected", path, reason)

    def _warn_once(self, event: str, path: Path, reason: str) -> None:
        """A fault whose line number or count moves as the file grows is still the same fault."""
        logged, kind = self._logged.setdefault(path, set()), "".join(filter(str.isalpha, reason))
        if kind not in logged:
            logged.add(kind)
            log.warning(event, file=str(path), reason=reason)


def cut(gauge: Gauge, since_s: float) -> Gauge:
    return replace(gauge, readings=gauge.readings[gauge.readings[:, 1].searchsorted(since_s) :])


def load_gauges(paths: Sequence[Path], config: Config) -> tuple[list[Gauge], dict[Path, str]]:
    """Return the gauges of a command's files and folders, and the reason for each file that was refused."""
    for path in filter(None, [*paths, config.gauges.stations]):
        if not path.exists():
            raise SettingsError(f"{path}: no such file or folder")
    files = GaugeFiles([path.resolve() for path in paths], config)
    if not (gauges := files.gauges()):
        reasons = [f"{path}: {reason}" for path, reason in files.rejected.items()]
        raise InputError(reasons[0] if reasons else f"no gauge files in {', '.join(map(str, paths))}")
    return gauges, files.rejected
