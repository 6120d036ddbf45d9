"""Processes that take the slots in turn.

Each makes whole slots, and they meet only in the stored memory: a slot enters a stage when the slots before it have
left that stage, and is told what they stored. Its results are thus those of a run in one process.

The parent does none of the work. It grants the turns, and keeps the ledger and the log.
"""

import functools
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import datetime
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, NamedTuple

from radard.ingest.archive import Archive
from radard.ingest.decoder_pool import DecoderPool
from radard.ingest.intake import Arrival, Refusal
from radard.ingest.survey import Plan
from radard.model import Grid
from radard.model.inputs import Input
from radard.pipeline.ancillary import AncillaryData
from radard.pipeline.parallel.forks import Ending, Fork, Parent
from radard.pipeline.processor import Sharing, Turn
from radard.pipeline.publisher import MakeObservers, Publisher
from radard.pipeline.reports import SlotReport
from radard.pipeline.slots import SlotJob
from radard.settings.config import Config
from radard.state.memory import Kept, Store

Outcomes = dict[Path, Arrival | Refusal]

_MOST_BYTES = 4 << 30
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def room_for_workers() -> int:
    """Return for how many there is memory, if each takes as much as this process has done."""
    machine_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        machine_bytes = min(machine_bytes, int(_CONTAINER_LIMIT.read_text()))
    # The peak that getrusage gives may be that of the program which started this one.
    peak_kb = int(Path("/proc/self/status").read_bytes().partition(b"VmHWM:")[2].split()[0])
    return min(_MOST_BYTES, machine_bytes // 4) // (peak_kb << 10)


def can_take_turns(config: Config) -> bool:
    """Alerts, gauges and calibration monitors must see every slot in one process."""
    return not (config.alerts.catchments or config.gauges.inbox or config.calibration.running(is_daemon=False))


@dataclass(frozen=True)
class Assignment:
    """The slots to be made, and what the parent does before and after each."""

    plan: Plan
    grid: Grid
    ancillary: AncillaryData
    make_observers: MakeObservers
    begin: Callable[[datetime, tuple[Input, ...]], SlotJob]
    end: Callable[[SlotJob, SlotReport], None]


def make_in_turns(assignment: Assignment, count: int) -> Outcomes:
    """Make every slot, and return what became of each file. After a failure only the earlier slots are finished."""
    slots, cores = assignment.plan.slots(), sorted(os.sched_getaffinity(0))
    with ExitStack() as stack:
        workers = []
        for number in range(count):
            own_slots, own_cores = slots[number::count], cores[number::count] or [cores[number % len(cores)]]
            fork = stack.enter_context(Fork(functools.partial(_work, assignment, own_slots, own_cores)))
            workers.append(_Worker(fork, own_slots))
        return _Turns(assignment, workers).serve()


class _Request(NamedTuple):
    """A worker has left the stages before this turn, and waits for it."""

    slot: datetime
    turn: Turn
    kept: list[Kept]
    content: Any


@dataclass(eq=False)
class _Worker:
    """As the parent sees it."""

    fork: Fork
    slots: list[datetime]
    """Those that it has not finished."""
    request: _Request | None = None
    """Its last, which shows how far it has come."""
    is_waiting: bool = False
    untold: list[Kept] = field(default_factory=list)
    failure: Exception | None = None

    def ask(self, request: _Request) -> None:
        # A slot none of whose files could be read is passed over.
        del self.slots[: self.slots.index(request.slot)]
        self.request, self.is_waiting = request, True

    def is_due(self, workers: Sequence["_Worker"]) -> bool:
        request = self.request
        return bool(self.is_waiting and request and all(other._is_clear_of(request) for other in workers))

    def go_on(self) -> None:
        self.untold, self.is_waiting = [], False
        if self.request and self.request.turn == Turn.DONE:
            del self.slots[0]

    def _is_clear_of(self, request: _Request) -> bool:
        """Say whether all its slots before that of another's request have left the stage that is asked for."""
        earlier, own = [slot for slot in self.slots[:2] if slot < request.slot], self.request
        return all(own is not None and own.slot == slot and own.turn > request.turn for slot in earlier)


class _Turns:
    def __init__(self, assignment: Assignment, workers: Sequence[_Worker]) -> None:
        self._assignment, self._workers = assignment, workers
        self._running = {worker.fork.line: worker for worker in workers}
        self._outcomes: Outcomes = {}

    def serve(self) -> Outcomes:
        while self._running:
            ready = wait(list(self._running))
            for worker in [worker for line, worker in self._running.items() if line in ready]:
                self._hear(worker)
            while due := next((each for each in self._running.values() if each.is_due(self._workers)), None):
                self._grant(due)
            # The slots before a failure are finished first.
            oldest = min(self._workers, key=lambda worker: (not worker.slots, worker.slots[:1], not worker.failure))
            if oldest.failure:
                raise oldest.failure
        return self._outcomes

    def _hear(self, worker: _Worker) -> None:
        message = worker.fork.receive()
        if isinstance(message, _Request):
            worker.ask(message)
            for other in self._workers:
                other.untold += message.kept if other is not worker else ()
        elif isinstance(message, Ending):
            del self._running[worker.fork.line]
            worker.failure = message.failure
            if not message.failure:
                worker.slots.clear()
                self._outcomes |= message.result

    def _grant(self, worker: _Worker) -> None:
        assert worker.request
        slot, turn, _, content = worker.request
        job = self._assignment.begin(slot, content) if turn == Turn.CLEAN else None
        worker.fork.send((worker.untold, job))
        worker.go_on()
        if turn == Turn.DONE:
            self._assignment.end(*content)


def _work(assignment: Assignment, slots: list[datetime], cores: list[int], parent: Parent) -> Outcomes:
    def await_turn(slot: datetime, turn: Turn, content: object = None) -> Any:
        parent.send(_Request(slot, turn, kept, content))
        kept.clear()
        kept_by_others, answer = parent.receive()
        for each in kept_by_others:
            store.take_note_of(each)
        return answer

    # Its threads and decoders follow from the cores that it has.
    os.sched_setaffinity(0, cores)
    plan, config, kept = assignment.plan.only(slots), assignment.plan.config, list[Kept]()
    store, observers = Store(config.state.directory, on_keep=kept.append), assignment.make_observers(config)
    with DecoderPool(config.ingest, config.limits) as decoders:
        archive, sharing = Archive(plan, decoders), Sharing(store, await_turn, ancillary=assignment.ancillary)
        with Publisher(config, assignment.grid, archive.intake.fetch, observers, sharing) as publisher:
            for slot, inputs in archive.inputs():
                job = await_turn(slot, Turn.CLEAN, inputs)
                await_turn(slot, Turn.DONE, (job, publisher.publish_or_stop(job)))
    return archive.outcomes
