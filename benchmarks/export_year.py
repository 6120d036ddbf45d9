"""The time and memory of exporting a day and a year of five-minute rain maps.

python benchmarks/export_year.py [--days 365] [--cells 200]

The maps are simulated showers. One day is written, and the other days' files are links to it.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
from measuring import SLOT, START, memory_mb, print_table
from scipy.ndimage import gaussian_filter

from radard.geometry.projection import to_degrees
from radard.model import Grid, Image, Provenance, Site
from radard.model.image import RAIN_RATE
from radard.pipeline.slot_output import SlotOutput
from radard.state.product_folder import slot_folder

SLOTS_A_DAY = 288
OPEN = "import radard, sys; radard.open_products(sys.argv[1]).sri.isel(time=-1).max()"


def write_products(folder, grid, days):
    noise = gaussian_filter(np.random.default_rng(0).normal(size=grid.shape), 6, mode="wrap")
    rain = (np.maximum(noise / noise.std() - 1, 0) ** 2 * 10).astype(np.float32)
    for slot in range(SLOTS_A_DAY):
        when = START + slot * SLOT
        output, image = SlotOutput(folder, when, is_durable=False), Image(RAIN_RATE, grid, np.roll(rain, slot, 1)[None])
        output.add_image("composite", "geotiff", image, Provenance("bench", when, when, when, (Site("a"),), "max"))
        output.publish({"network": "bench", "slot": "5min", "revision": 1, "sites": {"a": {"status": "ok"}}})
        files = list(output.folder.iterdir())
        for day in range(1, days):
            (later := slot_folder(folder, when + timedelta(days=day))).mkdir(parents=True)
            for file in files:
                (later / file.name).hardlink_to(file)


def write_catchments(path, grid, across=4):
    x, y = np.linspace(grid.west, grid.east, across + 1), np.linspace(grid.south, grid.north, across + 1)
    rings = (
        np.column_stack(to_degrees(grid.crs, x[[i, i + 1, i + 1, i, i]], y[[j, j, j + 1, j + 1, j]]))
        for i, j in np.ndindex(across, across)
    )
    features = [{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]}} for ring in rings]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def measured(*arguments):
    """Return the processor seconds and the peak memory in MB of a Python process.

    The peak in a child's resource usage is never below its parent's, so memory is sampled.
    """
    before, peak_mb = os.times(), 0
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as child:
        while child.poll() is None:
            peak_mb = max(peak_mb, memory_mb(child.pid))
            time.sleep(0.05)
    assert child.returncode == 0
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return round(seconds), round(peak_mb)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--cells", type=int, default=200, help="along each side")
    options, rows = parser.parse_args(), []
    grid = Grid("EPSG:3035", 3_900_000, 3_200_000, 1000, 1000, options.cells, options.cells)
    with tempfile.TemporaryDirectory() as name:
        products, outlines, output = Path(name, "products"), Path(name, "basins.json"), Path(name, "output")
        write_products(products, grid, options.days)
        write_catchments(outlines, grid)
        jobs = {
            "open_products": ["-c", OPEN],
            "export netcdf": ["-m", "radard", "export", "netcdf", "-o", output],
            "export catchments": ["-m", "radard", "export", "catchments", "--catchments", outlines, "-o", output],
        }
        for job, arguments in jobs.items():
            for days, folder in ((1, slot_folder(products, START).parent), (options.days, products)):
                output.write_bytes(b"")
                rows.append([job, days, *measured(*arguments, folder), round(output.stat().st_size / 1e6)])
                print(rows[-1], file=sys.stderr)
    print_table(["Job", "Days", "Processor, s", "Peak, MB", "File, MB"], rows)


if __name__ == "__main__":
    main()
