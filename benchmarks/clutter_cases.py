"""Real volumes with labelled gates, on which `clutter_weights.py` fits and scores the clutter filters.

No person labelled them. A label follows from the radar's own filter, from the echo aloft, or from how the case was
put together. The files are those of RADARD_TEST_DATA.
"""

import functools
import os
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter

from radard.formats.feed import FeedSettings
from radard.formats.readers import read
from radard.formats.request import Request
from radard.geometry.beam import beam_height_m, ground_distance_m
from radard.geometry.sampling import beam_over, rays_at
from radard.geometry.terrain import Terrain
from radard.model import Moment, Site, Sweep, Volume
from radard.pipeline.ancillary import AncillaryData
from radard.quality.chain import run_stage
from radard.quality.settings import QualitySettings
from radard.quality.work import VolumeWork
from radard.settings.config import Config
from radard.settings.site import SiteSettings

DATA = Path(os.environ.get("RADARD_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
COUNTED_DBZ, NO_ECHO_DBZ = 15, -32
ROUND_NORTH = ("wrap", "nearest")

UNFILTERED = (
    *("dkrom", "fianj", "fikor", "fivim", "frabb", "frale", "frbol", "frbor"),
    *("frgre", "fropo", "frtra", "hrbil", "ukcas", "ukham", "ukhmy", "ukjer"),
)
IN_RAIN = ("dkrom", "frale", "ukcas", "au40", "debonn", "fravesnes", "frpaze")
"""At the other radars, what the filter leaves is mostly birds."""
SHOWERS = ("seang", "sehud", "selek", "sevil", "au40", "au66", "behel", "bejab")
FILES = {
    **{name: f"europe-20151010/{name}*" for name in (*UNFILTERED, "nldbl", "searl", "dkvir", "eehar")},
    **{name: f"showers-sweden-20140812/{name}*" for name in SHOWERS[:4]},
    **{name: f"belgium-20190606/{name}*" for name in ("behel", "bejab", "bewid")},
    "au40": "odim-quirks/40_*",
    "au66": "odim-quirks/IDR66*",
    "behel-dry": "helchteren-20200207/*130000*dbzh*",
    "bejab-dry": "europe-20151010/bejab*",
    "itgat": "interference/MSG*",
    "itnaples": "wr10x/NA/A00*/*.z",
    "itavellino": "wr10x/AV/A00*/*.z",
    "debonn": "vendor/2014*",
    "delawr1": "lawr/example_lawr.nc",
    "delawr2": "lawr/lawr_l0_example.nc",
    "delawr3": "lawr/lawr_data.txt",
    "dkbor": "bornholm-20130417/*T081000*",
    "fravesnes": "avesnes-20230420/*20230420065[0-4]*",
    "dkbor-later": "bornholm-20130417/*T082000*",
    "behel-later": "helchteren-20200207/*130500*dbzh*",
    "fravesnes-low": "avesnes-20230420/*E63*065446*",
    "fravesnes-later": "avesnes-20230420/*E63*065946*",
    "frpaze": "odim-quirks/T_PAZE50*",
    "deprotzel": "dual-pol/ras07*",
    "sehem-dry": "dual-pol/sehem*",
    "sehem": "odim-quirks/sehem*",
    "sease": "sweden-20090501/*sease*",
    "cocorozal": "vendor/cor-main*",
    "derainbow": "vendor/2013*",
    "nldhl": "interference/KNMI*",
}
"""A name starts with its country."""


@dataclass
class Case:
    name: str
    group: str
    volume: Volume
    labels: dict[int, dict[str, np.ndarray]]
    """By sweep and kind, the gates. The kinds other than `clutter` and `strong clutter` are rain."""
    prefiltered: bool | None = None
    earlier: Volume | None = None
    terrain: Terrain | None = None


@functools.cache
def load(name):
    """Return the volume with its sweeps lowest first, and the moments of several files together."""
    sweeps = {}
    for path in sorted(DATA.glob(FILES[name])):
        feed = FeedSettings(wr10x={"filtered": path.stem.endswith("-C")})
        volume = read(Request(path.read_bytes(), path, feed, frozenset({"TH", "DBZH", "VRADH"})))[1]
        for sweep in filter(lambda sweep: sweep.reflectivity, volume.sweeps):
            earlier = sweeps.get(key := (sweep.elevation_deg, sweep.start), sweep)
            sweeps[key] = replace(sweep, moments={**earlier.moments, **sweep.moments})
    return replace(volume, sweeps=tuple(sweeps[key] for key in sorted(sweeps)))


def load_dx(name, scan):
    """Return one of the 25 sweeps of storms that Feldberg and Tuerkheim made, five minutes apart."""
    time = datetime(2008, 6, 2, 16, tzinfo=UTC) + timedelta(minutes=5 * scan)
    dbz = read_dx(sorted(DATA.glob(f"feldberg-tuerkheim-20080602/*{name[2:]}*"))[scan])
    dbz = np.select([dbz <= NO_ECHO_DBZ, dbz > 90], [-np.inf, np.nan], dbz)
    return Volume(Site(name), time, (Sweep(0.8, time, time, *dbz.shape, 1000.0, {"DBZH": Moment.of(dbz)}),))


def read_dx(path):
    import wradlib

    return wradlib.io.read_dx(str(path))[0]


def dbz_of(sweep, quantity="DBZH"):
    return np.nan_to_num(sweep.moments[quantity].values(), nan=NO_ECHO_DBZ, neginf=NO_ECHO_DBZ)


def power_of(sweep, quantity="DBZH"):
    return np.nan_to_num(10 ** (sweep.moments[quantity].values() / 10))


def moment_of(power):
    with np.errstate(divide="ignore"):
        return Moment.of(10 * np.log10(power))


def share_in_box(gates, box):
    return uniform_filter(gates.astype(np.float32), box, mode=ROUND_NORTH)


def with_sweeps(volume, change):
    return replace(volume, sweeps=tuple(map(change, volume.sweeps)))


def unfiltered(volume, name="DBZH"):
    """Return the volume with nothing but TH, by default under the name of filtered data."""
    return with_sweeps(volume, lambda each: replace(each, moments={name: each.moments.get("TH", each.reflectivity)}))


def lengthened(volume, gate_length_m):
    """Return the volume as a radar with longer gates would have measured it."""

    def average(sweep):
        joined = max(1, round(gate_length_m / sweep.gate_length_m))
        gates = sweep.gates // joined
        moments = {
            name: moment_of(power_of(sweep, name)[:, : gates * joined].reshape(-1, gates, joined).mean(axis=2))
            for name in {"TH", "DBZH"} & sweep.moments.keys()
        }
        return replace(sweep, gates=gates, gate_length_m=joined * sweep.gate_length_m, moments=moments)

    return with_sweeps(volume, average)


def flattened(volume):
    """Return the volume with its echo fading by 25 dB a kilometre from 1.2 km up, as that of shallow rain does."""

    def fade(sweep):
        loss_db = 0.025 * np.maximum(beam_height_m(sweep.ranges_m, sweep.elevation_deg) - 1200, 0)
        dbz = sweep.moments["DBZH"].values() - loss_db
        return replace(sweep, moments={"DBZH": Moment.of(np.where(dbz < -5, -np.inf, dbz))})

    return with_sweeps(volume, fade)


def scored_sweeps(volume):
    """Return the places of the lowest sweep, and of those nearest to 1 and 3 degrees above it."""
    rises = np.array([sweep.elevation_deg for sweep in volume.sweeps]) - volume.sweeps[0].elevation_deg
    return sorted({int(np.abs(rises - rise).argmin()) for rise in (0, 1, 3)})


def by_own_filter(sweep, in_rain):
    """Clutter is what the radar's filter took 10 dB off, and rain what it left alone."""
    if not {"TH", "DBZH"} <= sweep.moments.keys():
        return {}
    total = dbz_of(sweep, "TH")
    cut, is_counted, is_near = total - dbz_of(sweep), total >= COUNTED_DBZ, sweep.ranges_m <= 100_000
    is_clutter, is_left = is_counted & (cut >= 10), (total >= 5) & (cut <= 2)
    left = share_in_box(is_left, 5)
    labels = {"clutter": is_clutter & is_near, "inside": is_counted & is_left & is_near & (left >= 0.95)}
    labels["strong clutter"] = is_clutter & (total >= 45)
    if in_rain:
        labels["edge"] = is_counted & is_left & (left >= 0.5) & (left < 0.95) & (share_in_box(is_clutter, 5) < 0.1)
    return labels


def by_echo_aloft(volume, sweep):
    """Rain that reaches 1 km up is `deep`, or `near` within 15 km. `other` is any patch beside it or beyond 30 km."""
    dbz, distances_m = dbz_of(sweep), ground_distance_m(sweep.ranges_m, sweep.elevation_deg)
    aloft = np.full(dbz.shape, NO_ECHO_DBZ)
    for upper in volume.sweeps:
        if upper.elevation_deg >= sweep.elevation_deg + 0.95:
            beam = beam_over(upper, distances_m)
            above = dbz_of(upper)[rays_at(upper, sweep.azimuths_deg)][:, beam.gates]
            aloft = np.maximum(aloft, np.where(beam.is_covered & (beam.heights_m >= 1000), above, NO_ECHO_DBZ))
    is_counted = dbz >= COUNTED_DBZ
    is_deep = is_counted & (aloft >= np.maximum(dbz - 10, COUNTED_DBZ))
    is_patch = is_counted & (share_in_box(dbz >= 5, 3) > 0.5) & (share_in_box(dbz >= 5, (7, 1)) > 0.5)
    is_far = distances_m > 15_000
    is_placed = (distances_m > 30_000) | maximum_filter(is_deep & is_far, 5, mode=ROUND_NORTH)
    is_near = is_deep & ~is_far & is_patch & (distances_m > 3000)
    return {
        "deep": is_deep & is_far,
        "cores": is_deep & is_far & (dbz >= 45),
        "near": is_near,
        "other": is_patch & is_placed & ~is_deep,
    }


def own_filter_case(name, group, volume):
    labels = {place: by_own_filter(volume.sweeps[place], name in IN_RAIN) for place in scored_sweeps(volume)}
    return Case(name, group, unfiltered(volume), labels)


def shower_case(name, group, volume):
    labels = {place: by_echo_aloft(volume, volume.sweeps[place]) for place in scored_sweeps(volume)}
    return Case(name, group, volume, labels)


def mixed_case(name, volume, ground_name):
    """Add one radar's clutter to another's showers. A gate counts where one of the two dominates."""
    ground, sweeps, labels = lengthened(load(ground_name), volume.sweeps[0].gate_length_m), [], {}
    for place, sweep in enumerate(volume.sweeps):
        wanted_deg = sweep.elevation_deg - volume.sweeps[0].elevation_deg + ground.sweeps[0].elevation_deg
        source = min(ground.sweeps, key=lambda each: abs(each.elevation_deg - wanted_deg))
        beam = beam_over(source, sweep.ranges_m)
        clutter = power_of(source, "TH") * (dbz_of(source, "TH") - dbz_of(source) >= 3)
        clutter, rain = clutter[rays_at(source, sweep.azimuths_deg)][:, beam.gates] * beam.is_covered, power_of(sweep)
        sweeps.append(replace(sweep, moments={"TH": moment_of(clutter + rain)}))
        if place in scored_sweeps(volume):
            labels[place] = {
                kind: gates & (rain >= 4 * clutter) for kind, gates in by_echo_aloft(volume, sweep).items()
            }
            labels[place]["clutter"] = clutter >= np.maximum(10 * rain, 10 ** (COUNTED_DBZ / 10))
    return Case(name, "showers in clutter", replace(volume, sweeps=tuple(sweeps)), labels)


def storm_cases(name):
    """With nothing aloft to go by, every patch beyond 30 km is rain. These radars have filtered their clutter."""
    for scan in (4, 12, 20):
        volume = load_dx(name, scan)
        is_rain = by_echo_aloft(volume, volume.sweeps[0])["other"]
        labels = {0: {"deep": is_rain, "cores": is_rain & (dbz_of(volume.sweeps[0]) >= 45)}}
        yield Case(name, "storms", volume, labels)
        yield Case(name, "storms, taken for unfiltered", volume, labels, prefiltered=False)


def shallow_case(name):
    volume = load(name)
    sweep = volume.sweeps[0]
    is_rain = by_echo_aloft(volume, sweep)["deep"] & (beam_height_m(sweep.ranges_m, sweep.elevation_deg) < 1200)
    return Case(name, "shallow showers", flattened(volume), {0: {"other": is_rain}})


def noisy_case(case, scatter_db):
    """Return the case's rain as a radar would measure it that averages only a few independent pulses."""
    random = np.random.default_rng(0)

    def scatter(sweep):
        dbz = sweep.reflectivity.values()
        return replace(sweep, moments={"TH": Moment.of(dbz + random.normal(0, scatter_db, dbz.shape))})

    labels = {0: {kind: gates for kind, gates in case.labels[0].items() if "clutter" not in kind}}
    return Case(case.name, "noisy rain", with_sweeps(case.volume, scatter), labels)


def dry_case(name, within_m, prefiltered=None):
    volume = load(name)
    is_echo = (dbz_of(volume.sweeps[0]) >= COUNTED_DBZ) & (volume.sweeps[0].ranges_m < within_m)
    return Case(name, "left by the radar's filter", volume, {0: {"clutter": is_echo}}, prefiltered)


def wr10x_case(name):
    """Its own filter also removes rain, so only strong echo counts as clutter."""
    volume = load(name)
    total = dbz_of(volume.sweeps[0], "TH")
    cut = total - dbz_of(volume.sweeps[0])
    is_rain = (total >= COUNTED_DBZ) & (cut <= 3) & (share_in_box(cut <= 3, 3) > 0.8)
    return Case(
        name, "WR10X", unfiltered(volume, "TH"), {0: {"clutter": (total >= 40) & (cut >= 10), "inside": is_rain}}
    )


def lawr_case(name, is_city_dry):
    work = VolumeWork.start(load(name))
    run_stage("noise", work, QualitySettings())
    dbz, ranges_m = work.sweeps[0].dbz, work.sweeps[0].sweep.ranges_m
    is_rain = (dbz >= 22) & (ranges_m > 8000) & (share_in_box(dbz >= COUNTED_DBZ, (5, 11)) > 0.7)
    return Case(
        name, "LAWR", load(name), {0: {"inside": is_rain, "clutter": (dbz >= 10) & (ranges_m < 5000) & is_city_dry}}
    )


def fitted_cases():
    for name in UNFILTERED:
        yield own_filter_case(name, "unfiltered", load(name))
    for name in ("au40", "itgat", "debonn"):
        case = own_filter_case(name, "more unfiltered", load(name))
        # Gattatico's filter leaves only spokes alone.
        yield replace(case, labels={0: {"clutter": case.labels[0]["clutter"]}}) if name == "itgat" else case
    for name in ("dkrom", "fivim", "frale", "frgre", "fropo", "hrbil", "ukcas", "ukhmy"):
        yield own_filter_case(name, "unfiltered, 2 km gates", lengthened(load(name), 2000))
    for name in SHOWERS:
        yield shower_case(name, "showers", load(name))
    for name, ground in zip(SHOWERS, ("fivim", "frgre", "ukhmy", "hrbil", "fianj"), strict=False):
        yield mixed_case(name, load(name), ground)
    for name, ground in (("au40", "frbor"), ("dkrom", "fikor")):
        for gate_length_m in (1000, 2000):
            yield shower_case(name, "showers, longer gates", volume := lengthened(load(name), gate_length_m))
            yield mixed_case(name, volume, ground)
    yield from storm_cases("defbg")
    yield from map(shallow_case, ("sehud", "sevil", "au40", "bejab"))
    yield noisy_case(own_filter_case("debonn", "", load("debonn")), 2.5)
    yield noisy_case(lawr_case("delawr1", is_city_dry=False), 2)
    for name in ("behel", "bejab"):
        yield noisy_case(shower_case(name, "", load(name)), 2)
    for name, within_km in (("behel-dry", 100), ("itgat", 100), ("bejab-dry", 40), ("nldbl", 40)):
        yield dry_case(name, 1000 * within_km)
        yield dry_case(name, 1000 * within_km, prefiltered=True)
    yield from map(wr10x_case, ("itnaples", "itavellino"))
    for number in (1, 2, 3):
        yield lawr_case(f"delawr{number}", is_city_dry=number > 1)


def held_out_cases():
    """These had no part in choosing the clues or in fitting their factors."""
    for name in ("dkbor", "dkvir", "eehar", "fravesnes", "frpaze", "deprotzel", "sehem-dry"):
        yield own_filter_case(name, "unfiltered", load(name))
    for name in ("bewid", "cocorozal", "derainbow", "nldhl", "sease", "sehem"):
        yield shower_case(name, "showers", load(name))
    yield from storm_cases("detur")
    for name, ground in (("cocorozal", "eehar"), ("sehem", "dkbor")):
        yield mixed_case(name, load(name), ground)


def sequences():
    """Cases with the scan before. Those of Avesnes and Tuerkheim are single sweeps."""
    for earlier, later in (("dkbor", "dkbor-later"), ("fravesnes-low", "fravesnes-later")):
        yield replace(own_filter_case(later, "unfiltered", load(later)), earlier=unfiltered(load(earlier)))
    yield replace(dry_case("behel-later", 100_000), earlier=load("behel-dry"))
    for scan in (4, 12, 20):
        earlier = mixed_case("detur", load_dx("detur", scan - 1), "fravesnes-low").volume
        yield replace(mixed_case("detur", load_dx("detur", scan), "fravesnes-later"), earlier=earlier)


def with_terrain():
    """The radars among hills for which there is a terrain model."""
    places = {"itnaples": (40.843812, 14.238565, 230), "itavellino": (41.052167, 15.235667, 1050)}
    cases = [wr10x_case(name) for name in places]
    cases.append(own_filter_case("debonn", "more unfiltered", load("debonn")))
    for case in cases:
        site = Site(case.name, *places[case.name], {}, 3.2, 3.0) if case.name in places else case.volume.site
        dem = DATA / "dem" / ("bonn_gtopo.tif" if case.name == "debonn" else "italy_30s.tif")
        volume, settings = replace(case.volume, site=site), SiteSettings(id=case.name, terrain={"dem": dem})
        yield replace(case, volume=volume, terrain=AncillaryData(Config()).terrain(settings, volume))
