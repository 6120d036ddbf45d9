"""Folders of products whose content is known, published as the daemon does it."""

from dataclasses import replace

import numpy as np

from radard.model import Grid, Image, Provenance, Site
from radard.pipeline.slot_output import SlotOutput
from radard.products.table import PRODUCTS
from tests.scans import MINUTE, NOON

GRID = Grid("EPSG:32632", 560_000, 4_790_000, 1000, 1000, 6, 8)


def image(name, values, grid=GRID, **details):
    """`values` has a number or a map for each band."""
    maps = np.stack([np.broadcast_to(np.float32(band), grid.shape) for band in values])
    kind = replace(PRODUCTS[name.removesuffix("_adjusted")].kind, name=name)
    return Image(kind, grid, maps, legend=details.get("legend", {}), details=details)


def publish(folder, minute, *images, formats=("geotiff",), slot="5min", revision=1, range_m=40_000):
    """Return the slot's folder."""
    time = NOON + minute * MINUTE
    output = SlotOutput(folder, time, is_durable=False)
    provenance = Provenance("Küste", time, time, time, (Site("west"),), "max")
    for each in images:
        for file_format in formats:
            output.add_image("composite", file_format, each, provenance)
    sites = {"west": {"status": "ok", "range_m": range_m}}
    output.publish({"network": "Küste", "slot": slot, "revision": revision, "sites": sites})
    return output.folder


def minutes(times):
    """Return how long after noon each of xarray's times is."""
    return ((times.values - np.datetime64(NOON.replace(tzinfo=None))) / np.timedelta64(1, "m")).tolist()
