"""Keep browsers away from the slots: all reading and drawing is done by one other process, once, and is cached.

A thread would not do. It would share the interpreter's lock, and h5py's, with the threads that make a slot.
"""

import asyncio
import contextlib
import os
import pickle
import subprocess
import sys
import time
import weakref
from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor

import structlog
from cachetools import TLRUCache

from radard.settings.config import Config
from radard.web.answer import Answer
from radard.web.queries import Query

log = structlog.get_logger()

_PROGRAM = "from radard.web.jobs import serve; serve()"
_CACHE_BYTES = 96 * 2**20
_OVERHEAD_BYTES = 2000
_MOST_WAITING = 48
"""Of pictures, and as many again of the rest."""
_REFUSAL_KEPT_S = 2


class Renderer:
    """For use from one event loop. The process starts at the first request, so an unwatched service pays nothing."""

    def __init__(self, config: Config) -> None:
        self._config, self._line = config, ThreadPoolExecutor(1, "viewer")
        self._process: subprocess.Popen[bytes] | None = None
        self._cache: TLRUCache[Hashable, tuple[Answer, float]] = TLRUCache(
            _CACHE_BYTES, lambda _key, kept, now: now + kept[1], time.monotonic, _size
        )
        self._waiting: dict[bool, dict[Hashable, asyncio.Task[Answer]]] = {True: {}, False: {}}
        self._picture_turn = asyncio.Lock()

    async def answer(self, job: str, query: Query, version: int, keep_s: float) -> Answer:
        """Those who ask the same while it is being made share one answer."""
        key, is_picture = (job, query, version), job.endswith(".png")
        if kept := self._cache.get(key):
            return kept[0]
        waiting = self._waiting[is_picture]
        if key not in waiting:
            if len(waiting) >= _MOST_WAITING:
                return Answer.refusal(503, "the viewer is busy; ask again in a moment")
            waiting[key] = asyncio.create_task(self._make(key, job, query, keep_s, is_picture))
            waiting[key].add_done_callback(lambda _: waiting.pop(key))
        return await asyncio.shield(waiting[key])

    async def _make(self, key: Hashable, job: str, query: Query, keep_s: float, is_picture: bool) -> Answer:
        # Pictures join the line one at a time, so that a click or the news of a slot waits for one at most.
        async with self._picture_turn if is_picture else contextlib.nullcontext():
            answer = await asyncio.get_running_loop().run_in_executor(self._line, self._ask, job, query)
        if answer.trouble:
            log.warning("viewer cannot answer", request=job, query=str(query), reason=answer.trouble)
        with contextlib.suppress(ValueError):  # It is larger than the whole cache.
            self._cache[key] = answer, keep_s if answer.status == 200 else _REFUSAL_KEPT_S
        return answer

    def _ask(self, job: str, query: Query) -> Answer:
        try:
            if self._process is None or self._process.poll() is not None:
                self._start()
            assert self._process is not None
            assert self._process.stdout is not None
            self._send((job, query))
            answer: Answer = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            log.warning("renderer ended", request=job, query=str(query), reason=repr(error))
            if self._process:
                _end(self._process)
            return Answer.refusal(503, "the renderer is starting again; ask again in a moment")
        return answer

    def _start(self) -> None:
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        # Its own group keeps Ctrl-C from it. Its own session would make its niceness count for nothing.
        command, pipe = [sys.executable, "-P", "-W", "ignore", "-c", _PROGRAM], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, process_group=0)
        weakref.finalize(self, _end, self._process)
        self._send(self._config)

    def _send(self, message: object) -> None:
        assert self._process is not None
        assert self._process.stdin is not None
        self._process.stdin.write(pickle.dumps(message))
        self._process.stdin.flush()


def _size(kept: tuple[Answer, float]) -> int:
    return len(kept[0].content) + len(kept[0].compressed) + _OVERHEAD_BYTES


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with contextlib.suppress(OSError), process:
        pass
