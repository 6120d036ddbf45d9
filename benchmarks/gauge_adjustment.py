"""Leave-one-out errors of hourly radar totals, before and after the adjustment by mean field bias.

    python benchmarks/gauge_adjustment.py FOLDER

FOLDER holds the eight-day sample of OpenMRG (SMHI, doi 10.5281/zenodo.6673750, CC BY-SA 4.0): openmrg_rad_8d.nc and
the two gauge files. The gauges pass through the CSV reader, and the radar's rates through radard's own totals.
"""

import argparse
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radard.formats.gauges.reader import read_gauges
from radard.gauges.mean_field_bias import factors_without_each, screened
from radard.gauges.pairs import HOUR_S, GaugeNetwork, limits_of, place, radar_hours_mm
from radard.gauges.scores import score_totals
from radard.model import Grid
from radard.model.memory import ShortMemory
from radard.products.accumulation.totals import rain_so_far
from radard.products.product import Scene
from radard.products.rain_rate import reflectivity_of
from radard.products.table import ProductSettings
from radard.settings.gauges import GaugesSettings


def gauge_csv(folder: Path) -> bytes:
    lines = ["station,latitude,longitude,time,rain"]
    for path in sorted(folder.glob("*gauge*.nc")):
        with h5py.File(path) as file:
            start = datetime.fromisoformat(file["time"].attrs["units"].decode().removeprefix("minutes since ") + "Z")
            times = [(start + timedelta(minutes=minutes)).isoformat() for minutes in file["time"][:].tolist()]
            for name, latitude, longitude, amounts in zip(
                *(file[key] for key in ("id", "lat", "lon", "rainfall_amount")), strict=True
            ):
                station = f"{name.decode()},{latitude},{longitude}"
                lines += [f"{station},{time},{amount:.3f}" for time, amount in zip(times, amounts, strict=True)]
    return "\n".join(lines).encode()


def radar_totals(folder: Path) -> tuple[GaugeNetwork, Any, Any]:
    """Return the gauges, the radar's totals at them for each hour, and the hours' edges."""
    with h5py.File(folder / "openmrg_rad_8d.nc") as file:
        x, y, codes, times_s = file["x"][:], file["y"][:], file["R"][:], file["time"][:].tolist()
        side_m, crs = float(x[1] - x[0]), file.attrs["proj_string"].decode()
        rates = np.where(codes < 0, np.nan, codes * file["R"].attrs["scale_factor"]).astype(np.float32)
        # The latitudes say which way the rows run.
        rates = rates if file["lat"][0, 0] > file["lat"][-1, 0] else rates[:, ::-1].copy()
    grid = Grid(crs, x.min() - side_m / 2, y.max() + side_m / 2, side_m, side_m, len(y), len(x))
    network, settings = place(read_gauges(gauge_csv(folder), GaugesSettings())[0], grid), ProductSettings()
    memory, hours, edges_s = ShortMemory(datetime.now(UTC)), [], [float(times_s[0])]
    for time_s, rate in zip(times_s, rates, strict=True):
        time, maps = datetime.fromtimestamp(time_s, UTC), {"sri": [rate], "vmi": [reflectivity_of(rate, settings.sri)]}
        scene = Scene(time, timedelta(minutes=5), grid, maps.__getitem__, memory.at(time))
        rain_so_far(scene, settings, 1)
        if time_s == edges_s[-1] + HOUR_S:
            hours.append(radar_hours_mm(scene, settings, network.cells, np.array(edges_s[-1:])))
            edges_s.append(time_s)
    return network, np.hstack(hours), np.array(edges_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    network, radar_mm, edges_s = radar_totals(parser.parse_args().folder)
    gauge_mm, limits = network.totals_mm(edges_s), limits_of(GaugesSettings())
    print(f"{len(network.gauges)} gauges, {radar_mm.shape[1]} hours")
    for title, gain in (("As published", 1.0), ("With the radar's rain halved", 0.5)):
        tested_mm = gain * radar_mm
        cases: dict[str, Any] = {
            "unadjusted": 1.0,
            "adjusted": factors_without_each(gauge_mm, tested_mm, limits),
            "adjusted, gauges 1 h late": factors_without_each(gauge_mm, tested_mm, limits, delay_hours=1),
            "adjusted, min_hours = 1": factors_without_each(gauge_mm, tested_mm, limits._replace(min_hours=1)),
            "adjusted, min_hours = 12": factors_without_each(gauge_mm, tested_mm, limits._replace(min_hours=12)),
        }
        print(f"\n{title}")
        for name, factors in cases.items():
            scores = score_totals(screened(gauge_mm), tested_mm, factors, 1)
            pairs = scores.pop("pairs")
            figures = (f"{key} {each['value']:5.2f} ± {each['uncertainty']:.2f}" for key, each in scores.items())
            print(f"  {name:26} {pairs} pairs", *figures, sep="  ")


if __name__ == "__main__":
    main()
