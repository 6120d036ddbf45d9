"""Leave-one-out errors of hourly radar totals, before and after their adjustment to gauges.

    python benchmarks/gauge_adjustment.py FOLDER

FOLDER holds the eight-day sample of OpenMRG (SMHI, doi 10.5281/zenodo.6673750, CC BY-SA 4.0): openmrg_rad_8d.nc and
the two gauge files. The gauges pass through the CSV reader, and the radar's rates through radard's own totals.
"""

import argparse
from datetime import UTC, datetime, timedelta
from pathlib import Path

import h5py
import numpy as np

from radard.formats.gauges.reader import read_gauges
from radard.gauges.mean_field_bias import screened
from radard.gauges.pairs import HOUR_S, Pairs, RadarHours, place, radar_hours
from radard.gauges.scores import adjusted_without_each, score_totals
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


def hourly_pairs(folder: Path) -> Pairs:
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
            hours.append(radar_hours(scene, settings, network.cells, np.array([edges_s[-1], time_s])))
            edges_s.append(time_s)
    gauge_mm, radar = network.totals_mm(np.array(edges_s)), RadarHours(*np.concatenate(hours, axis=2))
    return Pairs(network.places_km(grid), np.broadcast_to(edges_s[1:], gauge_mm.shape), gauge_mm, radar)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    published = hourly_pairs(parser.parse_args().folder)
    print("{} gauges, {} hours".format(*published.gauge_mm.shape))
    for title, gain in (("As published", 1.0), ("With the radar's rain halved", 0.5)):
        tested = published._replace(radar=RadarHours(*gain * np.array(published.radar)))
        cases = {"unadjusted": tested.radar.cell_mm}
        for method in ("kriging", "mean_field_bias"):
            settings = GaugesSettings(method=method)
            cases[method] = adjusted_without_each(tested, settings)
            cases[f"{method}, 1 h late"] = adjusted_without_each(tested, settings, delay_hours=1)
        print(f"\n{title}")
        for name, totals_mm in cases.items():
            scores = score_totals(screened(tested.gauge_mm), tested.radar.cell_mm, totals_mm, 1)
            pairs = scores.pop("pairs")
            figures = (f"{key} {each['value']:5.2f} ± {each['uncertainty']:.2f}" for key, each in scores.items())
            print(f"  {name:26} {pairs} pairs", *figures, sep="  ")


if __name__ == "__main__":
    main()
