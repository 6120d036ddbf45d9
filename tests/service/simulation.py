"""The daemon's real loop, ledger, memory, totals and publishing on one thread, under a clock that the test turns.

Stand-ins take the place of the inbox, the decoders and the threads. Unless the whole chain is asked for, one also takes
the place of the quality steps and the gridding. It remembers all of a site's past, as the clutter map does, so that any
slot made out of order shows in all later ones.
"""

import functools
import json
import os
import pickle
import random
import time
import zlib
from concurrent.futures import Future
from contextlib import ExitStack, closing, nullcontext, suppress
from datetime import timedelta
from pathlib import Path

import numpy as np
import structlog

from radard.ingest.assembly import usable_part
from radard.ingest.decoder import Decoded
from radard.model import InputError, Moment, Site, Sweep, Volume
from radard.model.inputs import Stamp
from radard.model.times import slot_of, utc_now
from radard.offline import status
from radard.pipeline import processor, publisher, slot_output
from radard.pipeline.observer import Observers
from radard.pipeline.slots import SlotJob
from radard.products.accumulation.totals import make_totals
from radard.products.product import Scene
from radard.service import loop, reception
from radard.service.health import Health
from radard.service.inboxes import FileSeen
from radard.service.metrics import Metrics
from radard.settings.loading import validate
from radard.state import memory
from radard.state.database import LEDGER, MIGRATIONS, connect
from radard.state.ledger import Ledger
from tests.scans import NOON, PLACES
from tests.service.schedules import SLOT_S

STEP_S = 100
"""The clock moves by no more than this between two turns of the loop."""
_TIDIED_AFTER_S = 30
_NOON_S = NOON.timestamp()


class Killed(BaseException):
    pass


class AtOnce:
    """An executor without a thread."""

    def __init__(self, *_, **__):
        pass

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def shutdown(self, **_):
        pass

    def submit(self, task, *arguments):
        self.finish(future := Future(), task, arguments)
        return future

    @staticmethod
    def finish(future, task, arguments):
        try:
            result = task(*arguments)
        except Exception as error:
            future.set_exception(error)
        else:
            future.set_result(result)


class SlotThread(AtOnce):
    """Takes a while over its task, so that files come meanwhile."""

    task = None

    def submit(self, task, *arguments):
        self.task = Future(), task, arguments
        return self.task[0]

    def work(self):
        task, self.task = self.task, None
        self.finish(*task)


class QuickProcessor(processor.SlotProcessor):
    def _clean_site(self, slot, inputs, until):
        volume, past = self._observe(inputs), self._store.memory(inputs[0].site, slot)
        level = sum(float(sweep.moments["DBZH"].codes[0, 0]) for sweep in volume.sweeps)
        level += sum(float(record["level"]) / 2 for _, record in past.recall("level", 1))
        past.keep("level", {"level": np.array(level)}, 1)
        return level

    def make_products(self, job, report, output, vital_sites=frozenset()):
        self._store.begin_slot(job.restart_points)
        levels = self._clean(job, report, "map", vital_sites)
        rain = np.full(self.grid.shape, np.nan, np.float32)
        rain[0, [number for number, site in enumerate(report.sites) if site in report.having("ok", "partial")]] = levels
        maps = {"sri": [rain / 10], "vmi": []}.__getitem__
        scene = Scene(job.time, self.config.slot, self.grid, maps, self._store.memory("composite", job.time))
        totals = make_totals(scene, self.config.products)
        output.add_table("composite", "srt", "txt", f"{levels} {totals.values.tolist()} {totals.details}".encode())


@functools.lru_cache(maxsize=4096)
def _volume(site, number, part, parts, dated, edition, is_misplaced):
    start, (latitude, longitude) = NOON + timedelta(seconds=dated), PLACES[site]
    rain = np.random.default_rng(zlib.crc32(f"{site} {number} {part} {edition}".encode())).uniform(10, 45, (12, 8))
    sweep = Sweep(0.5 + part, start, start, 12, 8, 5000.0, {"DBZH": Moment.of(rain)})
    radar = Site(site, latitude + 0.5 * is_misplaced, longitude, 100.0, {"NOD": site}, 5.3, 1.0)
    return Volume(radar, start, (sweep,), is_whole=parts == 1)


class World:
    """The clock, the inbox and the daemon. `run` plays one schedule in a folder."""

    count, are_scanned = 2, True

    def __init__(self, patch, *, is_whole_chain):
        self._is_whole_chain, self.now = is_whole_chain, 0.0
        patch.setattr(time, "time", lambda: _NOON_S + self.now)
        patch.setattr(time, "monotonic", lambda: 1e6 + self.now)
        patch.setattr(os, "fsync", lambda _: self._step_towards_death())
        patch.setattr(loop, "_TURN_S", 0)
        patch.setattr(loop, "version", lambda _: "")
        patch.setattr(loop, "ThreadPoolExecutor", lambda *threads, **_: self._slot_thread if threads else AtOnce())
        patch.setattr(loop, "DecoderPool", lambda *_, **__: nullcontext(self))
        patch.setattr(loop, "Inboxes", self._watch)
        patch.setattr(loop, "housekeeping", lambda *_, **__: nullcontext())
        patch.setattr(loop, "for_publishing", lambda *_, **__: Observers())
        patch.setattr(loop, "prompt_stamp_of", lambda path: self._stamps.get(path))
        patch.setattr(reception, "is_gone", lambda path: path not in self._stamps)
        patch.setattr(processor, "ThreadPoolExecutor", AtOnce)
        patch.setattr(status, "is_locked", lambda _: True)
        patch.setattr(status, "problems_with", lambda _: [])
        if not is_whole_chain:
            patch.setattr(publisher, "SlotProcessor", QuickProcessor)
            patch.setattr(slot_output, "writers", lambda _: {})
            patch.setattr(memory, "_write", self._write_record)
            patch.setattr(memory, "_load", _load_record)
        structlog.configure([self._note_line])

    def run(self, schedule, folder, look):
        """`look` is called with each fault when it must show."""
        self.schedule, self.folder, self.log = schedule, folder, []
        self._chance, self._stamps, self._files, self._volumes = random.Random(schedule.seed), {}, {}, {}
        self._stack, self._back_at, self._steps_to_live, self._dies_after_slot, self._reloads = None, 0, 0, False, 0
        events = [(each.comes, self._deliver, each) for each in schedule.files]
        events += [(at, self._befall, (kind, away_s)) for at, kind, away_s in schedule.mishaps]
        events += [(at + away_s, self._start, None) for at, _, away_s in schedule.mishaps if away_s]
        events += [(fault.end, lambda fault: self._stack and look(fault), fault) for fault in schedule.faults]
        events.sort(key=lambda event: event[0])
        self.now = min(events[0][0], 0)
        self._start()
        try:
            for at, act, what in events:
                self._pass_time(at)
                act(what)
            end = self.now + 2 * SLOT_S + 2 * schedule.wait_s + 3 * STEP_S
            while self.now < end and (self.now < events[-1][0] + 20 or self._has_work()):
                self._pass_time(self.now + STEP_S)
            self.inputs = self.ledger.inputs(NOON - timedelta(days=1), NOON + timedelta(days=1))
            self.is_idle = not self._has_work()
        finally:
            self._stop()

    def batch(self):
        """Publish the files that the daemon took, in order and at one go, as `process` does. Return the folder."""
        config, inputs = self.config.in_folders(self.folder / "batch", self.folder / "batch-state"), {}
        for item in self.inputs:
            inputs.setdefault(slot_of(item.time, config.slot), []).append(item)

        def fetch(item):
            return usable_part(self._volumes[item.digest], config.site(item.site))

        with publisher.Publisher(config, config.written_grid(), fetch, Observers()) as batch:
            for slot in sorted(inputs):
                batch.publish(SlotJob(slot, tuple(inputs[slot])))
        return config.output.directory

    def digest(self, file):
        return f"{file.site}-{file.number}-{file.part}-{file.dated}-{file.edition}"

    def status(self):
        return json.loads(json.dumps(status.status(self.config, utc_now())))

    def metric(self, name, **labels):
        return self._metrics.registry.get_sample_value(f"radard_{name}", labels)

    def logged(self, event, since=-1e9):
        return [line for line in self.log if line["event"] == event and line["at"] >= since]

    def decode(self, job):
        if job.copy:
            job.copy.stat()
            return Decoded("odim", job.copy.name, self._volumes[job.copy.name])
        if str(job.path) not in self._stamps:
            raise FileNotFoundError(2, "No such file or directory")
        if (file := self._files[str(job.path)]).is_broken:
            raise InputError("it is cut short")
        if job.spool:
            (copy := job.spool / self.digest(file)).touch()
            os.utime(copy, (time.time(),) * 2)
        return Decoded("odim", self.digest(file), self._volumes[self.digest(file)])

    def _deliver(self, file):
        dated, digest = NOON + timedelta(seconds=file.dated), self.digest(file)
        path = f"{self.folder}/{file.site}/{dated:%Y%m%d%H%M}_{digest}_{file.copy}.h5"
        self._files[path], self._stamps[path] = file, Stamp(1, *[round(time.time() * 1e9)] * 2)
        parts = self.schedule.parts[file.site]
        self._volumes[digest] = _volume(
            file.site, file.number, file.part, parts, file.dated, file.edition, file.is_misplaced
        )
        if self._stack:
            self._tell(FileSeen(path, is_finished=True))

    def _watch(self, config, known, tell, metrics):
        self._tell, self._known = tell, known
        for path, stamp in self._stamps.items():
            if known.get(path) != stamp:
                tell(FileSeen(path, is_finished=time.time() - stamp.changed_ns / 1e9 > 300))
        return nullcontext(self)

    def _tidy_inbox(self):
        """The sender takes away what the daemon has had time to read, but for what it may yet read again."""
        used = {str(item.path) for item in self.ledger.inputs(NOON, NOON + timedelta(days=1))}
        for path in used.intersection(self._stamps):
            if time.time() - self._stamps[path].changed_ns / 1e9 > _TIDIED_AFTER_S:
                del self._stamps[path]

    def _settings(self):
        sites = [
            {"id": site, "inbox": site, "latitude": PLACES[site][0], "longitude": PLACES[site][1]} for site in PLACES
        ]
        cell_m, rows, columns = (10_000, 10, 10) if self._is_whole_chain else (50_000, 1, 3)
        bounds = [540_000, 4_720_000, 540_000 + columns * cell_m, 4_720_000 + rows * cell_m]
        return {
            "network": {"slot": f"{SLOT_S}s", "wait": f"{self.schedule.wait_s}s"},
            "grid": {"crs": "EPSG:32632", "resolution_m": cell_m, "bounds": bounds},
            "sites": sites[: len(self.schedule.parts)],
            # A change here has the files that were not used read again.
            "ingest": {"rescan": f"{30 + self._reloads}s"},
            "products": {"srt": {"hours": [1.5], "min_completeness": 0.01}},
            "output": {"products": ["sri", "srt"], "scopes": ["composite"], "formats": ["geotiff"]},
        }

    def _start(self, _=None):
        if self._stack or self.now < self._back_at:
            return
        self.config, self._slot_thread = _config(json.dumps(self._settings()), self.folder), SlotThread()
        self._stack, self._metrics, self.started = ExitStack(), Metrics(self.config), self.now
        database = self._stack.enter_context(closing(connect(self.config.state.directory / LEDGER, MIGRATIONS)))
        self.ledger = Ledger(database)
        self._metrics.restore(self.ledger)
        self._loop = loop.Loop(self.config, self.ledger, self._metrics, Health(), self._stack)

    def _stop(self):
        """What the ledger has not committed is lost, as at a kill."""
        if self._stack:
            self._stack.close()
        self._stack, self._steps_to_live, self._dies_after_slot = None, 0, False

    def _befall(self, mishap):
        kind, away_s = mishap
        self._back_at = max(self._back_at, self.now + away_s - 1e-3)
        if kind == "kill while writing":
            self._steps_to_live = self._chance.randint(1, 12)
        elif kind == "kill before the ledger knows":
            self._dies_after_slot = True
        elif self._stack:
            if kind != "kill" and self._slot_thread.task:
                with suppress(Killed):
                    self._slot_thread.work()
                    self._loop.finish_slot_in_hand()
            self._reloads += kind == "reload"
            self._stop()
            self._start()

    def _step_towards_death(self):
        self._steps_to_live -= 1
        if self._steps_to_live == 0:
            raise Killed

    def _has_work(self):
        remakes = json.loads(self.ledger.fact("remakes") or "{}")
        return bool(self.ledger.open_slots() or remakes.get("outdated") or self._slot_thread.task)

    def _pass_time(self, until):
        while self._stack and self.now < until:
            try:
                self._loop.turn()
                if self._slot_thread.task:
                    self.now = min(until, self.now + self._chance.uniform(0, 2))
                    if self.now < until:
                        self._slot_thread.work()
                        if self._dies_after_slot:
                            raise Killed
                elif self._loop._events.empty():
                    if self.schedule.is_inbox_tidied:
                        self._tidy_inbox()
                    self.now = min(until, self.now + (5 if len(self._loop._arrivals) else STEP_S))
                else:
                    self.now = min(until, self.now + 0.02)
            except Killed:
                self._stop()
                self._start()
        self.now = max(self.now, until)

    def _write_record(self, path, record):
        self._step_towards_death()
        try:
            path.write_bytes(pickle.dumps(record))
        except FileNotFoundError:
            path.parent.mkdir(parents=True)
            path.write_bytes(pickle.dumps(record))
        # The store takes the order of writing from these times, and the system's are too coarse for this pace.
        os.utime(path, ns=(time.perf_counter_ns(),) * 2)

    def _note_line(self, _, level, line):
        self.log.append(line | {"level": level, "at": self.now})
        raise structlog.DropEvent


@functools.lru_cache(maxsize=256)
def _config(settings, folder):
    return validate(json.loads(settings), folder, "the simulation")


def _load_record(path):
    with suppress(FileNotFoundError):
        return pickle.loads(Path(path).read_bytes())
    return None
