"""Time `process` slot by slot, for the other benchmarks: warm_slots.py INPUT OUTPUT SETTINGS SLOTS_TO_SKIP."""

import json
import logging
import statistics
import sys
import time
from pathlib import Path

import structlog

from radard.allocator import keep_freed_memory
from radard.ingest.archive import open_archive
from radard.observers import for_publishing
from radard.pipeline.publisher import Publisher
from radard.pipeline.slots import SlotJob
from radard.settings.loading import load


def main(source, output, settings, skipped):
    keep_freed_memory()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    config, ends, reports, looked = load(settings).in_folders(output, output / "state"), [], [], []
    with open_archive(
        [source], config, lambda what, *_: what == "files" and looked.append(time.perf_counter())
    ) as archive:
        with Publisher(
            archive.config, archive.plan.grid(), archive.intake.fetch, for_publishing(archive.config)
        ) as publisher:
            for (slot, inputs), following in archive.inputs_and_next():
                if following:
                    publisher.processor.expect(*following)
                reports.append(publisher.publish(SlotJob(slot, inputs)))
                ends.append(time.perf_counter())
        assert not any(report.troubles() for report in reports)
    # The decoders read ahead, so the last slots are made with no reading beside them.
    last = max(len(ends) - 4, skipped)
    figures = {
        stage: statistics.median(each.stage_seconds[stage] for each in reports[skipped:])
        for stage in reports[-1].stage_seconds
    }
    figures["headers"] = (looked[-1] - looked[0]) / len(reports)
    figures["slot"] = (ends[last] - ends[skipped - 1]) / (last - skipped + 1) + figures["headers"]
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:4]), int(sys.argv[4]))
