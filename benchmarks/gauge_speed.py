"""The CPU time that gauges add to a slot: the whole observer, with the default periods, after a day of rain.

    OPENBLAS_NUM_THREADS=1 python benchmarks/gauge_speed.py [--gauges 1000] [--side 900]

It rains at nearly every gauge. A file of hourly amounts arrives each hour, and the daemon has read it by the next slot.
The first slot is that after a restart.
Encoding the product's file is not counted.
"""

import argparse
import contextlib
import os
import tempfile
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyproj
from scipy import ndimage

from radard.gauges.observer import GaugesObserver, warm_up
from radard.model import Grid
from radard.model.memory import ShortMemory
from radard.products.accumulation.totals import make_totals, rain_so_far
from radard.products.product import Scene
from radard.settings.config import Config

START, SLOT, HOURS = datetime(2024, 6, 1, tzinfo=UTC), timedelta(minutes=15), 27


@dataclass
class _Provenance:
    parameters: dict[str, str] = field(default_factory=dict)


def finished_slot(scene: Scene, config: Config, images: list[Any]) -> Any:
    """Stand in for the pipeline, which has made `srt` by the time the observer is called."""
    totals = make_totals(scene, config.products)
    output = SimpleNamespace(
        add_table=lambda *_: None, add_image=lambda scope, file_format, image, provenance: images.append(image)
    )
    writer = SimpleNamespace(image=lambda *_: totals, provenance=lambda *_: _Provenance(), output=output)
    report = SimpleNamespace(guarding=lambda *_: contextlib.nullcontext())
    scope = SimpleNamespace(name="composite", scene=scene)
    return SimpleNamespace(composite=scope, writer=writer, report=report, adjusters=[])


def is_read(observer: GaugesObserver, now: datetime) -> bool:
    gauges = observer._inbox.records(now.timestamp()).gauges
    return any(gauge.readings[-1, 1] > now.timestamp() - 3600 for gauge in gauges)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gauges", type=int, default=1000)
    parser.add_argument("--side", type=int, default=900)
    parser.add_argument("--minutes", type=int, default=1, help="at how many different minutes the gauges' hours end")
    arguments, random = parser.parse_args(), np.random.default_rng(1)
    grid = Grid("EPSG:32632", 50_000, 6_100_000, 1000, 1000, arguments.side, arguments.side)
    rate = np.exp(20 * ndimage.gaussian_filter(random.normal(size=grid.shape), 6)).astype(np.float32)
    rows, columns = random.integers(0, arguments.side, (2, arguments.gauges))
    to_degrees = pyproj.Transformer.from_crs(grid.crs, 4326)
    latitudes, longitudes = to_degrees.transform(grid.west + 1000 * columns + 500, grid.north - 1000 * rows - 500)
    with tempfile.TemporaryDirectory() as folder:
        config = Config.model_validate(
            {"output": {"products": ["srt"]}, "gauges": {"inbox": Path(folder), "interval": "1h"}}
        )
        observer, memory, images = None, ShortMemory(START), list[Any]()
        warm_up(config)
        for number in range(4 * HOURS + 1):
            now = START + number * SLOT
            scene = Scene(now, SLOT, grid, {"sri": [rate], "vmi": []}.__getitem__, memory.at(now))
            rain_so_far(scene, config.products, 1)
            if number % 4 == 0:
                amounts = rate[rows, columns] * (1.3 + 0.4 * np.sin(rows / 50)) * random.lognormal(0, 0.3, len(rows))
                ends = (now - timedelta(minutes=n % arguments.minutes) for n in range(len(rows)))
                table = enumerate(zip(latitudes, longitudes, ends, amounts, strict=True))
                lines = (f"g{n},{lat:.5f},{lon:.5f},{end},{mm:.1f}\n" for n, (lat, lon, end, mm) in table)
                (path := Path(folder, f"{number}.csv")).write_text("station,lat,lon,time,rain\n" + "".join(lines))
                os.utime(path, (now.timestamp(), now.timestamp()))
            if number >= 4 * HOURS - 4:
                observer, began = observer or GaugesObserver(config, is_daemon=True), time.process_time()
                while not is_read(observer, now):
                    time.sleep(0.1)
                reading_s = time.process_time() - began
                slot, began = finished_slot(scene, config, images), time.process_time()
                observer.observe(slot)
                slot_s = time.process_time() - began
                print(
                    f"{now:%H:%M}  {slot_s:.2f} s, and {reading_s:.2f} s before it",
                    images[-1].details["adjustment"][-1],
                )


if __name__ == "__main__":
    main()
