"""Score a simulated six-hour total against the true rain at the ground, with and without the profile correction.

    python benchmarks/ground_rain.py [FREEZING_LEVEL_M [SEED]]

One C-band radar with a beam of 1 degree scans every ten minutes. radard is told nothing of the freezing level or of
the simulator's Z-R laws.
"""

import json
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import rasterio
from measuring import START, c_band_site, print_table

import radard
from radard.formats.odim.writer import write_volume
from radard.model import Provenance
from radard.simulator.radar import Radar
from radard.simulator.rain_system import RainSystem

STEP, SCANS, RING_KM, RINGS = timedelta(minutes=10), 37, 20, 8
SETTINGS = """
grid = {{crs = "{crs}", resolution_m = 2000, bounds = [-160000, -160000, 160000, 160000]}}
output = {{products = ["srt"], scopes = ["composite"], formats = ["geotiff"]}}
products.srt.hours = [6]
products.sri.use_profile = {use_profile}
"""


def total_mm(folder, crs, use_profile):
    """Return the last total, and the freezing level of each slot that has one."""
    (folder / "radard.toml").write_text(SETTINGS.format(crs=crs, use_profile=use_profile))
    paths = radard.process(folder / "in", folder / use_profile, folder / "radard.toml").manifests
    manifests = [json.loads(path.read_text()) for path in paths]
    with rasterio.open(paths[-1].parent / manifests[-1]["products"][0]["path"]) as image:
        total = image.read(1, masked=True).astype(float).filled(np.nan) * image.scales[0] + image.offsets[0]
    layers = (manifest["sites"]["radar"].get("melting_layer") for manifest in manifests)
    return total, [layer["freezing_level_m"] for layer in layers if layer]


def main(freezing_level_m=1600, seed=0):
    weather = RainSystem(50.0, 5.0, START, seed, freezing_level_m)
    radar = Radar(c_band_site("radar", 50.0, 5.0), (0.5, 1.5, 2.5, 4.0, 6.0, 10.0), 360, 320, 500, is_beam_wide=True)
    east, north = np.meshgrid(np.arange(-159e3, 160e3, 2e3), np.arange(159e3, -160e3, -2e3))
    times = [START + (number + 0.5) * STEP / 2 for number in range(2 * (SCANS - 1))]
    truth = 6 * np.mean([weather.rain_mm_h(east, north, time) for time in times], axis=0)
    ring = np.hypot(east, north) // (1000 * RING_KM)
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "in").mkdir()
        for number in range(SCANS):
            time = START + number * STEP
            write_volume(Path(name, f"in/{number}.h5"), radar.scan(weather, time), Provenance("", time, time, time, ()))
        (plain, _), (corrected, levels_m) = (total_mm(Path(name), weather.crs, each) for each in ("false", "true"))
    rows = [
        [label, *(f"{np.nanmean(total[ring == n]) / truth[ring == n].mean() - 1:+.0%}" for n in range(RINGS))]
        for label, total in (("lowest beam", plain), ("corrected", corrected))
    ]
    print_table(["Error out to", *(f"{RING_KM * (n + 1)} km" for n in range(RINGS))], rows)
    print(f"Freezing level {np.mean(levels_m):.0f} ± {np.std(levels_m):.0f} m, in {len(levels_m)} of {SCANS} slots")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
