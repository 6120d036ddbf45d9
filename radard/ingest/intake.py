"""From a file to an input of a slot, or to the reason why it is none."""

import hashlib
import threading
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
from cachetools import LRUCache

from radard.formats.bundles import is_named_like_bundle
from radard.formats.feed import FeedSettings
from radard.formats.readers import is_companion
from radard.ingest.assembly import NothingOfUseError, quantities_in, quantities_needed, usable_part
from radard.ingest.decoder import BundleError, Decoded, Job
from radard.ingest.decoder_pool import DecoderPool
from radard.ingest.file_search import Finder
from radard.ingest.identity import Directory
from radard.model import InputError, Observation, Site, Volume
from radard.model.inputs import FileOutcome, Input
from radard.model.times import spell_time
from radard.settings.config import Config
from radard.settings.site import SiteSettings

_CACHE_BYTES = 1 << 30


@dataclass(frozen=True)
class Arrival:
    input: Input
    radar: Site
    """As the file describes it."""
    measured: datetime
    """When its last sweep began, by the radar's clock."""
    outcome: FileOutcome = "accepted"
    reason: None = None

    @property
    def site(self) -> str:
        return self.input.site


@dataclass(frozen=True)
class Refusal:
    reason: str
    site: str | None = None
    outcome: FileOutcome = "rejected"
    """Or "unused", if nothing is wrong with the file but these settings have no use for it."""
    may_be_unfinished: bool = False
    is_passing: bool = False
    """The system failed, not the file."""
    members: tuple[Path, ...] = ()
    """If the file is a bundle, the files to be read in its place."""
    dated: datetime | None = None
    """The scan's time, if that is what is wrong with it."""


def bundle_refusal(path: Path, error: BundleError, config: Config) -> Refusal:
    finder = Finder(config.ingest.ignore, [])
    members = tuple(each for each in error.members if not (finder.passes_over(each, path) or is_companion(each)))
    return Refusal(str(error), outcome="unused", members=members)


def without_site(path: Path, config: Config, decoders: DecoderPool) -> Refusal:
    """Say what becomes of a file whose name fits no pattern. The names in a bundle may still fit."""
    if is_named_like_bundle(path):
        try:
            decoders.decode(Job(path, FeedSettings(), frozenset()))
        except BundleError as error:
            return bundle_refusal(path, error, config)
        except (InputError, OSError) as error:
            return Refusal(f"its name fits the pattern of no site, and {error}", outcome="unused")
    return Refusal("its name fits the pattern of no site", outcome="unused")


class Intake:
    """Safe to use from any thread."""

    def __init__(
        self, config: Config, decoders: DecoderPool, directory: Directory, also: frozenset[str] = frozenset()
    ) -> None:
        self._config, self._decoders, self._directory = config, decoders, directory
        ways = {site.id: (site.feed, _quantities(config, site, also)) for site in config.sites}
        self._ways = list(dict.fromkeys(ways.values()))
        """The distinct ways of reading a file."""
        self._way_of = {name: self._ways.index(way) for name, way in ways.items()}
        self._cache: LRUCache[tuple[str, str, str], Observation] = LRUCache(_CACHE_BYTES, _size_bytes)
        self._lock = threading.Lock()

    def examine(self, path: Path, now: datetime, spool: Path | None = None) -> Arrival | Refusal:
        """Read a file and say what it is. Its data are kept at hand for `fetch`."""
        candidates = self._directory.candidates(path)
        name = candidates[0].id if len(candidates) == 1 else None
        if not candidates:
            return without_site(path, self._config, self._decoders)
        try:
            site, decoded = self._read(path, candidates, spool)
        except BundleError as error:
            return bundle_refusal(path, error, self._config)
        except OSError as error:
            return Refusal(
                f"it cannot be read: {error.strerror}", name, is_passing=not isinstance(error, PermissionError)
            )
        except InputError as error:
            return Refusal(str(error), name, may_be_unfinished=True)
        try:
            part = usable_part(decoded.observation, site)
        except InputError as error:
            return Refusal(str(error), site.id, "unused" if isinstance(error, NothingOfUseError) else "rejected")
        if part.time > now + self._config.max_ahead:
            reason = f"it is dated {spell_time(part.time)}, in the future; check the clocks and utc_offset"
            return Refusal(reason, site.id, dated=part.time)
        is_whole = not isinstance(part, Volume) or part.is_whole
        time, scans = part.time + site.slot_offset, _scans_digest(decoded.observation)
        item = Input(site.id, time, path, decoded.digest, scans, quantities_in(part), is_whole)
        with self._lock:
            self._cache[item.key] = part
        starts = [sweep.start for sweep in part.sweeps] if isinstance(part, Volume) else [part.time]
        return Arrival(item, decoded.observation.site, max(starts))

    def fetch(self, item: Input, spool: Path | None = None) -> Observation:
        """Return an input's data, reading it again if need be. Raise an InputError if it is to be had no more."""
        with self._lock:
            if (part := self._cache.get(item.key)) is not None:
                return part
        site = self._config.site(item.site)
        job = Job(item.path, *self._ways[self._way_of[site.id]])
        for attempt in [replace(job, copy=spool / item.digest), job] if spool else [job]:
            try:
                decoded = self._decoders.decode(attempt)
                if decoded.digest == item.digest:
                    return usable_part(decoded.observation, site)
            except (InputError, FileNotFoundError, NotADirectoryError, PermissionError, TimeoutError):
                continue
        raise InputError(f"{item.path} has been changed or removed")

    def forget(self, items: tuple[Input, ...]) -> None:
        with self._lock:
            for item in items:
                self._cache.pop(item.key, None)

    def _read(self, path: Path, candidates: list[SiteSettings], spool: Path | None) -> tuple[SiteSettings, Decoded]:
        """Sites that share an inbox may be read differently: try each way until a file turns out to be one's own."""
        errors = []
        for way in dict.fromkeys(self._way_of[site.id] for site in candidates):
            try:
                decoded = self._decoders.decode(Job(path, *self._ways[way], spool=spool))
                site = self._directory.identify(path, decoded.observation.site)
            except BundleError:
                raise
            except InputError as error:
                errors.append(error)
                continue
            if (own := self._way_of[site.id]) != way:
                decoded = self._decoders.decode(Job(path, *self._ways[own], spool=spool))
            return site, decoded
        raise errors[0]


def _quantities(config: Config, site: SiteSettings, also: frozenset[str]) -> frozenset[str] | None:
    needed = quantities_needed(config, site)
    return None if needed is None else needed | also


def _scans_digest(observation: Observation) -> str:
    sweeps = observation.sweeps if isinstance(observation, Volume) else ()
    scans = [(round(sweep.elevation_deg, 2), sweep.start.isoformat()) for sweep in sweeps]
    return hashlib.sha256(repr((observation.time.isoformat(), scans)).encode()).hexdigest()[:16]


def _size_bytes(part: Observation) -> int:
    if isinstance(part, Volume):
        arrays = [moment.codes for sweep in part.sweeps for moment in sweep.moments.values()]
    else:
        arrays = [np.asarray(image.values) for image in part.images]
    return min(_CACHE_BYTES, 10_000 + sum(array.nbytes for array in arrays))
