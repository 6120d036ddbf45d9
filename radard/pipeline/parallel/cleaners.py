"""Processes that clean the next slot's sites, while the parent makes the rest of this slot.

They serve where `workers` cannot: for a network too large to hold several slots, and for observers that must see every
slot. Cleaning recalls only what earlier cleaning has kept, so each site's past stays with one cleaner. It changes few
gates, and only those are sent back and held.
"""

import errno
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from radard.allocator import hand_back_all
from radard.geometry.gridding import forget_griddings
from radard.geometry.lookup import forget_lookups
from radard.model import Observation
from radard.pipeline.ancillary import AncillaryData
from radard.pipeline.parallel.forks import Ending, Fork, Parent, sendable
from radard.pipeline.site_stage import SiteWork, clean
from radard.quality.bright_band import Finding
from radard.quality.work import WEATHER, SweepWork
from radard.settings.config import Config
from radard.state.memory import Store

_CACHE_BYTES = 32 << 20
"""A cleaner has more time to spare than memory."""
_OWN_FIELDS = frozenset({"measured", "sweeps", "memory", "terrain", "sweep", "dbz", "verdicts"})
"""What the parent has itself of a volume and its sweeps, or is sent as changes."""


@dataclass(frozen=True)
class _Changes:
    """To an array."""

    places: NDArray[np.uint32] | slice
    values: NDArray[Any]

    @classmethod
    def of(cls, values: NDArray[Any], is_changed: NDArray[np.bool_]) -> Self:
        places = np.flatnonzero(is_changed)
        if 2 * len(places) > values.size:
            return cls(slice(None), values.reshape(-1))
        return cls(places.astype(np.uint32), values.take(places))

    def make(self, values: NDArray[Any]) -> None:
        values.reshape(-1)[self.places] = self.values


@dataclass(frozen=True)
class _CleanedSweep:
    dbz: _Changes
    verdicts: _Changes | None
    fields: dict[str, Any]

    @classmethod
    def of(cls, work: SweepWork, measured_dbz: NDArray[np.float32]) -> Self:
        # As whole numbers, two NaNs are equal.
        dbz = _Changes.of(work.dbz, work.dbz.view(np.uint32) != measured_dbz.view(np.uint32))
        verdicts = None if work.verdicts is None else _Changes.of(work.verdicts, work.verdicts != WEATHER)
        return cls(dbz, verdicts, _fields_of(work))

    def repeat_on(self, work: SweepWork) -> None:
        vars(work).update(self.fields)
        self.dbz.make(work.dbz)
        if self.verdicts:
            self.verdicts.make(work.ensure_verdicts())


@dataclass(frozen=True)
class _Cleaned:
    sweeps: list[_CleanedSweep]
    fields: dict[str, Any]
    findings: list[Finding]


def _fields_of(work: object) -> dict[str, Any]:
    return {name: value for name, value in vars(work).items() if name not in _OWN_FIELDS}


class _Cleaner:
    """One thread sends and another receives, so that the next site is at hand when the last is done."""

    def __init__(self, fork: Fork) -> None:
        self._fork = fork
        self.sending, self.receiving = ThreadPoolExecutor(1, "sending"), ThreadPoolExecutor(1, "receiving")

    def begin(self, slot: datetime, site: str, observe: Callable[[], Observation]) -> Future[_Cleaned]:
        sent = self.sending.submit(lambda: self._fork.send((slot, site, observe())))
        return self.receiving.submit(self._answer_to, sent)

    def _answer_to(self, sent: Future[None]) -> _Cleaned:
        sent.result()
        while (answer := self._fork.receive()) is None:
            pass
        if isinstance(answer, _Cleaned):
            return answer
        # Only an OSError stops the slot. Any other error is its site's.
        raise OSError(errno.ECHILD, str(answer.failure), "cleaning") if isinstance(answer, Ending) else answer


class Cleaners:
    """A site's slots must be begun in their order. One thread may begin a slot while others finish the last."""

    def __init__(self, cleaners: list[_Cleaner], config: Config) -> None:
        self.count = len(cleaners)
        self._cleaner_of = {site.id: cleaners[number % len(cleaners)] for number, site in enumerate(config.sites)}
        self._begun: dict[tuple[datetime, str], Future[_Cleaned]] = {}

    def begin(self, slot: datetime, site: str, observe: Callable[[], Observation]) -> None:
        if (slot, site) not in self._begun:
            self._begun[slot, site] = self._cleaner_of[site].begin(slot, site, observe)

    def finish(self, slot: datetime, work: SiteWork) -> None:
        """Make the work, which has just been started, what cleaning would make of it."""
        cleaned = self._begun.pop((slot, work.settings.id)).result()
        if work.volume:
            work.findings = cleaned.findings
            vars(work.volume).update(cleaned.fields)
            for sweep, each in zip(cleaned.sweeps, work.volume.sweeps, strict=True):
                sweep.repeat_on(each)

    def forget(self, slot: datetime) -> None:
        """Drop what is left of this slot and earlier ones."""
        for key in list(self._begun):
            if key[0] <= slot:
                del self._begun[key]


@contextmanager
def started_cleaners(config: Config, ancillary: AncillaryData, count: int) -> Iterator[Cleaners]:
    with ExitStack() as threads, ExitStack() as processes:
        serve = functools.partial(_serve, config, ancillary)
        cleaners = [_Cleaner(processes.enter_context(Fork(serve))) for _ in range(count)]
        for pool in (pool for cleaner in cleaners for pool in (cleaner.receiving, cleaner.sending)):
            threads.callback(pool.shutdown, cancel_futures=True)
        yield Cleaners(cleaners, config)


def _serve(config: Config, ancillary: AncillaryData, parent: Parent) -> NoReturn:
    # It makes no maps, and would hold on to the parent's geometry for them.
    forget_griddings()
    forget_lookups()
    hand_back_all()
    store, last = Store(config.state.directory, cache_bytes=_CACHE_BYTES), None
    while True:
        slot, site, observation = parent.receive()
        if slot != last:
            store.begin_slot()
            last = slot
        try:
            settings, memory = config.site(site), store.memory(site, slot)
            work = SiteWork.start(observation, settings, memory, ancillary, keep_flags=config.output.shows_flags)
            answer: _Cleaned | Exception = _cleaned(work, slot, config)
        except Exception as error:
            answer = sendable(error)
        parent.send(answer)


def _cleaned(work: SiteWork, slot: datetime, config: Config) -> _Cleaned:
    if not (volume := work.volume):
        return _Cleaned([], {}, [])
    measured = [each.dbz.copy() for each in volume.sweeps]
    clean(work, slot, config)
    volume.failed = {step: sendable(error) for step, error in volume.failed.items()}
    return _Cleaned(list(map(_CleanedSweep.of, volume.sweeps, measured)), _fields_of(volume), work.findings)
