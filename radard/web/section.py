"""A vertical section between two points, from the sites' `volume` or else from the composite's `cappi`."""

import math
from datetime import UTC, datetime
from typing import Any, get_args

import h5py
import numpy as np

from radard.geometry.projection import bearing
from radard.geometry.section import SectionGrid
from radard.model import Floats, SettingsError, Site, Sweep
from radard.products.cappi import REFLECTIVITY_LEVELS
from radard.products.columns import STEEPEST_DEG, Columns
from radard.products.hybrid_scan import Beam
from radard.products.section import cut_through, merge_cuts
from radard.products.table import composite_method
from radard.render.scales import scale_for, shrink
from radard.render.settings import Palette
from radard.settings.config import Config
from radard.settings.site import COMPOSITE
from radard.web.answer import Answer, legend_of
from radard.web.product_archive import Entry, NotThereError, ProductArchive, Slot
from radard.web.queries import SectionQuery
from radard.web.rasters import odim_members, odim_moment, open_raster
from radard.web.towns import landmark

_TOP_M = 16_000
_MOST_PLACES = 600
_CAPPI_REACH_M = 500
"""How far the lowest and the highest level hold beyond their height."""


def section(config: Config, query: SectionQuery) -> Answer:
    slot = ProductArchive(config.output.directory).slot(query.time)
    ends = Site("", query.from_latitude, query.from_longitude), Site("", query.to_latitude, query.to_longitude)
    try:
        grid = SectionGrid.between(*ends, _TOP_M)
    except SettingsError as error:
        return Answer.refusal(400, str(error))
    maps = slot.maps()
    if volumes := {site: entry for (site, name), entry in maps.items() if name == "volume"}:
        reaching = {site: entry for site, entry in volumes.items() if _may_reach(slot.manifest["sites"][site], grid)}
        cuts = {
            site: cut
            for site, entry in reaching.items()
            if (columns := _columns(slot, entry)) and (cut := cut_through(columns, grid))
        }
        method, radars = composite_method("cappi", config.composite), list(cuts)
        dbz = merge_cuts(list(cuts.values()), grid, method) if cuts else np.full(grid.shape, np.nan, np.float32)
    elif (COMPOSITE, "cappi") in maps:
        dbz, radars = _from_levels(slot, maps[COMPOSITE, "cappi"], grid), []
    else:
        raise NotThereError("a section needs the product volume as ODIM, or the composite's cappi")
    dbz = shrink(dbz, (math.ceil(len(dbz) / _MOST_PLACES), 1), keeps_peaks=True)
    columns_dbz = np.maximum(np.floor(2 * dbz + 1e-3) / 2, REFLECTIVITY_LEVELS.offset).tolist()
    return Answer.of(
        {
            "length_m": round(grid.length_m),
            "top_m": _TOP_M,
            "source": "volume" if volumes else "cappi",
            "radars": radars,
            "ends": [landmark(end.longitude, end.latitude) for end in ends],
            "melting_layer": _melting_layer(slot, grid),
            "dbz": [[None if math.isnan(value) else value for value in column] for column in columns_dbz],
            "legends": {palette: legend_of(scale_for("cappi", "dBZ", palette)) for palette in get_args(Palette)},
        }
    )


def _distance_m(report: dict[str, Any], grid: SectionGrid) -> float:
    """Return how near the section comes to a site; 0 if the site's place is not stated."""
    if "latitude" not in report:
        return 0
    return float(bearing(Site("", report["latitude"], report["longitude"]), grid.longitudes, grid.latitudes)[1].min())


def _may_reach(report: dict[str, Any], grid: SectionGrid) -> bool:
    return bool(_distance_m(report, grid) <= report.get("range_m", math.inf))


def _melting_layer(slot: Slot, grid: SectionGrid) -> dict[str, Any] | None:
    """Return that of the nearest site which knows one and reaches the section."""
    known = [each for each in slot.manifest["sites"].values() if "melting_layer" in each and _may_reach(each, grid)]
    return dict(min(known, key=lambda report: _distance_m(report, grid))["melting_layer"]) if known else None


def _columns(slot: Slot, entry: Entry) -> Columns | None:
    with h5py.File(slot.path(entry), locking=False) as file:
        where, width_deg = file["where"].attrs, file["how"].attrs.get("beamwidth")
        site = Site(entry["scope"], where["lat"], where["lon"], where["height"], beam_width_deg=width_deg)
        beams = [beam for name in file if name.startswith("dataset") and (beam := _beam(file[name]))]
    return Columns(site, beams) if beams else None


def _beam(dataset: Any) -> Beam | None:
    what, where = dataset["what"].attrs, dataset["where"].attrs
    moments, layers = odim_members(dataset, "data"), odim_members(dataset, "quality")
    if "DBZH" not in moments or where["elangle"] > STEEPEST_DEG:
        return None
    dbz = odim_moment(moments["DBZH"]).values()
    quality = odim_moment(layers["radard.tqi"]).values() if "radard.tqi" in layers else np.ones_like(dbz)
    start = datetime.strptime((what["startdate"] + what["starttime"]).decode(), "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    rays, gates = dbz.shape
    edges = 1000 * float(where["rstart"]), float(dataset["how"].attrs["astart"])
    sweep = Sweep(float(where["elangle"]), start, start, rays, gates, float(where["rscale"]), {}, *edges)
    return Beam(sweep, dbz, lambda **_: np.nan_to_num(np.maximum(quality, 0), nan=1))


def _from_levels(slot: Slot, entry: Entry, grid: SectionGrid) -> Floats:
    """Give each height the nearest level."""
    with open_raster(slot, entry) as raster:
        levels = np.column_stack([raster.along(band, grid.longitudes, grid.latitudes) for band in range(raster.bands)])
    heights_m = np.array(entry["heights_m"])
    dbz: Floats = levels[:, np.abs(np.subtract.outer(grid.heights_m, heights_m)).argmin(axis=1)]
    dbz[:, np.abs(grid.heights_m - grid.heights_m.clip(heights_m[0], heights_m[-1])) > _CAPPI_REACH_M] = np.nan
    return dbz
