"""Time `process` slot by slot, for the other benchmarks: warm_slots.py INPUT OUTPUT SETTINGS SLOTS_TO_SKIP."""

import json
import logging
import statistics
import sys
import time
from pathlib import Path

import structlog

from radard.allocator import keep_freed_memory
from radard.observers import for_publishing
from radard.pipeline import batch
from radard.settings.loading import load


def main(source, output, settings, skipped):
    keep_freed_memory()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    moments, reports = {"files": [], "slots": []}, []
    batch.log_slot = reports.append

    def progress(what, done, _total):
        moments[what] += [time.perf_counter()] * (done > 0)

    result = batch.process([source], output, load(settings), for_publishing, progress, workers=None)
    assert not result.failed
    # Reading and cleaning run ahead, so the last slots are made with neither beside them.
    (looked, ends), last = moments.values(), max(len(reports) - 3, skipped)
    figures = {
        stage: statistics.median(each.stage_seconds[stage] for each in reports[skipped:])
        for stage in reports[-1].stage_seconds
    }
    figures["headers"] = (looked[-1] - looked[0]) / len(reports)
    figures["slot"] = (ends[last] - ends[skipped - 1]) / (last - skipped + 1) + figures["headers"]
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:4]), int(sys.argv[4]))
