"""10, 50 and 200 radars on one continental grid of 1 km, with the default steps: scale.py [RADARS...].

The radars stand 200 km apart and reach 250 km with ten sweeps of 360 x 500 gates. Four volumes serve them all.
"""

import math
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from measuring import ELEVATIONS_DEG, START, c_band_site, in_child, print_table, write_later

from radard.geometry.projection import to_degrees
from radard.simulator.radar import Radar
from radard.simulator.weather import Weather

SLOTS, WARMING, SPACING_M = 10, 2, 200_000
"""The totals keep five slots open, so it takes more to reach their full cost."""
SETTINGS = """
grid = {crs = "EPSG:3035", resolution_m = 1000, bounds = [2500000, 1400000, 6300000, 5400000]}
output = {products = ["vmi", "sri", "srt"], scopes = ["composite"], formats = ["geotiff"]}
"""


def measure(count, volumes):
    with tempfile.TemporaryDirectory() as name:
        work, side = Path(name), math.ceil(count**0.5)
        (work / "in").mkdir()
        (work / "radard.toml").write_text(SETTINGS)
        for number in range(count):
            x, y = 3_000_000 + number % side * SPACING_M, 1_900_000 + number // side * SPACING_M
            site = c_band_site(f"r{number:03}", *map(float, to_degrees("EPSG:3035", x, y)[::-1]))
            for slot in range(SLOTS):
                write_later(replace(volumes[number % len(volumes)], site=site), slot, work / "in")
        arguments = work / "in", work / "out", work / "radard.toml", WARMING
        return in_child(Path(__file__).with_name("warm_slots.py"), *arguments, cores=2)


if __name__ == "__main__":
    radar = Radar(c_band_site("model", 50, 10), ELEVATIONS_DEG, 360, 500, 500)
    models = [radar.scan(Weather.random(50, 10, START, seed), START) for seed in range(4)]
    found = {count: measure(count, models) for count in map(int, sys.argv[1:] or (10, 50, 200))}
    rows = [
        [count, each["slot"], round(1000 * each["slot"] / count), round(each["peak_mb"])]
        for count, each in found.items()
    ]
    print_table(["Radars", "Slot, s", "A radar, ms", "Peak, MB"], rows)
