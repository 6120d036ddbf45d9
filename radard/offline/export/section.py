"""A vertical section between two points, as a table and as a picture."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from radard.geometry.projection import bearing
from radard.geometry.section import SectionGrid
from radard.model import Floats, InputError, SettingsError, Site
from radard.offline.export.slots import CorrectedSlot
from radard.products.cappi import REFLECTIVITY_LEVELS, profiles
from radard.products.columns import Columns
from radard.products.section import Cut, merge_cuts
from radard.products.table import composite_method
from radard.render.scales import scale_for
from radard.render.section import draw_section
from radard.settings.site import COMPOSITE

_ANGLE = r"([+-]?\d+(?:\.\d*)?)\s*°?\s*"
_POINT = re.compile(rf"\s*{_ANGLE}([NS]?)\s*[,;\s]\s*{_ANGLE}([EW]?)\s*", re.IGNORECASE)


def read_point(text: str) -> Site:
    """Read a latitude and a longitude, such as "50.85,4.35" or "35.7S 149.5E"."""
    if found := _POINT.fullmatch(text):
        latitude, longitude = (float(found[at]) * (-1 if found[at + 1].upper() in ("S", "W") else 1) for at in (1, 3))
        if (point := Site(latitude=latitude, longitude=longitude)).is_placed:
            return point
    raise SettingsError(f"{text!r} is no point; write its latitude and longitude in degrees, such as 50.85,4.35")


def write_section(slot: CorrectedSlot, curtain: SectionGrid) -> Iterator[Path]:
    cuts = {columns.site.id: cut for columns in slot.columns if (cut := _cut(columns, curtain))}
    if not cuts:
        raise InputError("no radar reaches the line between the two points; the latitude comes first")
    dbz = merge_cuts(list(cuts.values()), curtain, composite_method("cappi", slot.config.composite))
    table, picture = (slot.path(COMPOSITE, "section", suffix) for suffix in (".csv", ".png"))
    _write_table(table, curtain, dbz)
    yield table
    title = f"Reflectivity, {slot.time:%Y-%m-%d %H:%M:%S} UTC, from {', '.join(cuts)}"
    scale = scale_for(REFLECTIVITY_LEVELS.name, REFLECTIVITY_LEVELS.unit, slot.config.pictures.palette)
    draw_section(curtain, dbz, scale, title).save(picture)
    yield picture


def _cut(columns: Columns, curtain: SectionGrid) -> Cut | None:
    """Take each place from the bin that it lies in, as the maps do."""
    plane, (rays, bins) = columns.plane, columns.plane.shape
    azimuths_deg, distances_m = bearing(columns.site, curtain.longitudes, curtain.latitudes)
    bin_of = np.searchsorted(plane.edges_m, distances_m, side="right") - 1
    if not (is_reached := (bin_of >= 0) & (bin_of < bins)).any():
        return None
    ray_of = np.floor((azimuths_deg - plane.azimuth_start_deg) / 360 * rays).astype(np.intp) % rays
    places = np.where(is_reached, ray_of * bins + bin_of, 0)
    dbz = profiles(columns, curtain.heights_m.tolist(), places)
    dbz[~is_reached] = np.nan
    lowest_m, quality = columns.surface_height_m().take(places), columns.surface_quality().take(places)
    return Cut(dbz, distances_m.astype(np.float32), lowest_m, quality)


def _write_table(path: Path, curtain: SectionGrid, dbz: Floats) -> None:
    """No echo is the bottom of the scale, as in the maps, and not observed is an empty field."""
    profiles_dbz = np.maximum(dbz, REFLECTIVITY_LEVELS.offset).tolist()
    places = zip(curtain.distances_m, curtain.latitudes, curtain.longitudes, profiles_dbz, strict=True)
    heights = [f"{height_m:.0f}" for height_m in curtain.heights_m]
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(("distance_m", "latitude", "longitude", "height_m", "dbz"))
        for distance_m, latitude, longitude, profile in places:
            place = f"{distance_m:.0f}", f"{latitude:.5f}", f"{longitude:.5f}"
            table.writerows(
                (*place, height, f"{value:.1f}" if value == value else "")
                for height, value in zip(heights, profile, strict=True)
            )
