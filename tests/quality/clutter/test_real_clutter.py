from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter

from radard.formats.readers import read
from radard.formats.request import Request
from radard.quality.work import REMOVED


def load(path):
    return read(Request(path.read_bytes(), path, quantities=frozenset({"TH", "DBZH"})))[1]


def lowest(volume, quantity):
    sweep = min(volume.sweeps, key=lambda sweep: sweep.elevation_deg)
    return np.nan_to_num(sweep.moments[quantity].values(), nan=-32, neginf=-32)


def unfiltered(volume):
    """Return the volume with TH under the name DBZH."""
    sweeps = (replace(each, moments={"DBZH": each.moments.get("TH") or each.reflectivity}) for each in volume.sweeps)
    return replace(volume, sweeps=tuple(sweeps))


def test_the_filters_agree_with_the_radars_own(real_data, clean):
    removed, lost = [], []
    for site in ("frale", "frbol", "dkrom", "fivim", "hrbil", "ukhmy"):
        volume = load(real_data / "europe-20151010" / f"{site}_pvol_20151010T0000Z.h5")
        total, filtered, work = lowest(volume, "TH"), lowest(volume, "DBZH"), clean(unfiltered(volume))
        judged, untouched = (total >= 15) & (work.sweep.ranges_m <= 100_000), (total >= 5) & (total - filtered <= 2)
        removed.append(work.verdicts[judged & (total - filtered >= 10)] == REMOVED)
        lost.append(work.verdicts[judged & untouched & (uniform_filter(untouched * 1.0, 5) >= 0.95)] == REMOVED)
    assert np.concatenate(removed).mean() > 0.95
    assert np.concatenate(lost).mean() < 0.01


@pytest.mark.parametrize(
    ("name", "least_dbz"), [("belgium-20190606/behel.pvol.hdf", 20), ("odim-quirks/40_20181220_060630.pvol.h5", 45)]
)
def test_rain_and_storm_cores_stay(real_data, clean, name, least_dbz):
    volume = load(real_data / name)
    assert (clean(volume).verdicts[lowest(volume, "DBZH") >= least_dbz] == REMOVED).mean() < 0.02


@pytest.mark.parametrize(
    ("name", "spokes"),
    [("plrze_pvol_20120205T0430Z.h5", np.s_[120:240, 140:]), ("KNMI-PVOL-Den_Helder.h5", np.s_[120:132, 100:])],
)
def test_real_spokes_go(real_data, clean, name, spokes):
    volume = load(real_data / "interference" / name)
    before, work = lowest(volume, "DBZH"), clean(volume)
    assert np.isfinite(work.dbz[spokes]).sum() < 0.05 * (before[spokes] > -32).sum()
    is_rain = (uniform_filter(before, 9) > 10) & (work.sweep.ranges_m > 30_000)  # Nearer, there is ground clutter too.
    assert np.isfinite(work.dbz[is_rain]).mean() > 0.98
