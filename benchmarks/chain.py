"""A warm slot, from files to GeoTIFF, beside wradlib: chain.py [FOLDER OF ONE SLOT'S ODIM VOLUMES].

The small job is clutter and speckle filters, attenuation, and the column maximum as a composite. wradlib does it
with Gabella's filter and the Hitschfeld-Bordan correction, with its nearest-gate tables made beforehand.
"""

import importlib.util
import json
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from measuring import in_child, one_slot, print_table, write_later

from radard.formats.geotiff import write_image
from radard.formats.readers import read
from radard.formats.request import Request
from radard.geometry.beam import slant_range_m
from radard.geometry.extent import Coverage, GridSettings, grid_covering
from radard.geometry.lookup import STEPS, look_from
from radard.geometry.plane import reach_m
from radard.model import Image, Provenance
from radard.model.image import REFLECTIVITY_MAXIMUM

SLOTS, WARMING = 20, 4
OUTPUT = 'grid.resolution_m = 500\n[output]\nscopes = ["composite"]\nformats = ["geotiff"]\n'
JOBS = {
    "small job": f'quality.steps = ["texture", "speckle", "attenuation"]\n{OUTPUT}products = ["vmi"]',
    "every step, nine products": OUTPUT
    + 'products = ["vmi", "quality", "sri", "srt", "csd", "vil", "echo_top", "poh", "nowcast"]',
}
STAGES = ("headers", "clean", "network", "sites", "composite")


def nearest_gates(volume, sweep, grid):
    """Return the flat indices of the cells under a sweep, and of the gate over each."""
    lookup = look_from(volume.site, reach_m(volume.sweeps), grid)
    gates = slant_range_m(lookup.distance_m, sweep.elevation_deg) // sweep.gate_length_m
    rays, seen = lookup.azimuth.astype(int) * sweep.rays // STEPS, gates < sweep.gates
    cells = np.arange(grid.rows * grid.columns).reshape(grid.shape)[lookup.window.slices]
    return cells[seen], (rays * sweep.gates + gates)[seen].astype(int)


def with_wradlib(paths, output):
    import wradlib

    volumes = {path: read(Request(path.read_bytes(), path))[1] for path in paths}
    coverages = [Coverage(each.site, reach_m(each.sweeps), 500) for each in volumes.values()]
    grid, seconds = grid_covering(coverages, GridSettings(resolution_m=500)), []
    in_file_order = {path: sorted(each.sweeps, key=lambda sweep: sweep.start) for path, each in volumes.items()}
    tables = {path: [nearest_gates(volumes[path], sweep, grid) for sweep in in_file_order[path]] for path in paths}
    for _ in range(3):
        began, maximum = time.perf_counter(), np.full((1, *grid.shape), np.nan, np.float32)
        for path in paths:
            content = wradlib.io.read_opera_hdf5(str(path))
            for number, (cells, gates) in enumerate(tables[path], start=1):
                scale, where = content[f"dataset{number}/data1/what"], content[f"dataset{number}/where"]
                dbz = scale["offset"] + scale["gain"] * content[f"dataset{number}/data1/data"]
                dbz = np.where(wradlib.classify.filter_gabella(dbz), -32, dbz)
                coefficients = {"a": 4.32e-5, "b": 0.744, "gate_length": where["rscale"] / 1000}
                with np.errstate(all="ignore"):
                    dbz += np.fmin(wradlib.atten.correct_attenuation_hb(dbz, coefficients=coefficients, mode="nan"), 10)
                flat = maximum.reshape(-1)
                flat[cells] = np.fmax(flat[cells], dbz.reshape(-1)[gates])
        when = volumes[paths[0]].time
        write_image(output, Image(REFLECTIVITY_MAXIMUM, grid, maximum), Provenance("", when, when, when, ()))
        seconds.append(time.perf_counter() - began)
    return {"slot": float(np.median(seconds))}


def reading_seconds(paths):
    """Return the time that h5py takes to inflate the arrays."""
    began = time.perf_counter()
    for path in paths:
        with h5py.File(path) as file:
            for name in (name for name in file if name.startswith("dataset")):
                file[name]["data1/data"][()]
    return time.perf_counter() - began


def main(folder):
    with tempfile.TemporaryDirectory() as name:
        work, rows = Path(name), []
        (work / "in").mkdir()
        volumes = one_slot(folder)
        paths = [write_later(volume, slot, work / "in") for slot in range(SLOTS) for volume in volumes][: len(volumes)]
        for number, (job, settings) in enumerate(JOBS.items()):
            (work / "radard.toml").write_text(settings)
            for cores in (1, 2):
                arguments = work / "in", work / f"out{number}{cores}", work / "radard.toml", WARMING
                found = in_child(Path(__file__).with_name("warm_slots.py"), *arguments, cores=cores)
                stages = (round(1000 * found[stage]) for stage in STAGES)
                rows.append([f"radard, {job}", cores, round(1000 * found["slot"]), *stages, round(found["peak_mb"])])
        blank = [""] * len(STAGES)
        if importlib.util.find_spec("wradlib"):
            found = in_child(__file__, "--peer", work / "peer.tif", *paths, cores=1)
            rows.append(["wradlib, small job", 1, round(1000 * found["slot"]), *blank, round(found["peak_mb"])])
        rows.append(["h5py, reading alone", 1, round(1000 * min(reading_seconds(paths) for _ in range(3))), *blank, ""])
    print_table(["Job", "Cores", "Slot, ms", *STAGES, "Peak, MB"], rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        print(json.dumps(with_wradlib([Path(name) for name in sys.argv[3:]], Path(sys.argv[2]))))
    else:
        main(Path(sys.argv[1]) if sys.argv[1:] else None)
