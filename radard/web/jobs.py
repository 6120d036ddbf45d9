"""The renderer's own process: the table of its jobs, and the loop that does them."""

import contextlib
import gzip
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from radard.settings.config import Config
from radard.web import basemap, catchments, cells, chance, frames, operations, overview, section, sweeps, towns
from radard.web.answer import Answer
from radard.web.product_archive import NotThereError
from radard.web.queries import Query

JOBS: dict[str, Callable[[Config, Any], Answer]] = {
    "state": overview.state,
    "alerts": catchments.alerts,
    "catchment": catchments.catchment,
    "cells": cells.cells,
    "cell": cells.cell,
    "chance": chance.chance,
    "section": section.section,
    "towns": towns.towns,
    "search": towns.search,
    "latin": towns.latin,
    "frame.png": frames.frame,
    "point": frames.point,
    "basemap": basemap.basemap,
    "operations": operations.operations,
    "filters": operations.filters,
    "sweep": sweeps.sweep,
    "sweep.png": sweeps.sweep_picture,
}

_NICENESS = 5
"""A slot then gets three quarters of the one core that both may want, and the map still moves."""
_TIME_LIMIT_S = 60
_IDLE_LIMIT_S = 600
"""When the last browser has gone, the memory is given back."""
_COMPRESS_FROM_BYTES = 2000


def serve() -> None:
    """Answer until the service closes the pipe, as it also does by dying."""
    questions, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.nice(_NICENESS)
    with contextlib.suppress(EOFError, BrokenPipeError):
        config = pickle.load(questions)
        while True:
            name, query = pickle.load(questions)
            # Unhandled, the signal ends the process even if it is stuck inside a library.
            signal.alarm(_TIME_LIMIT_S)
            answer = _answer(config, name, query)
            signal.alarm(_IDLE_LIMIT_S)
            pickle.dump(answer, answers)
            answers.flush()


def _answer(config: Config, name: str, query: Query) -> Answer:
    try:
        answer = JOBS[name](config, query)
    except NotThereError as error:
        return Answer.refusal(404, str(error))
    except Exception:
        return replace(Answer.refusal(500, "it cannot be read; the log says why"), trouble=traceback.format_exc())
    if answer.media_type == "application/json" and len(answer.content) >= _COMPRESS_FROM_BYTES:
        return replace(answer, compressed=gzip.compress(answer.content, 4))
    return answer
