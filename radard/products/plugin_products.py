"""A plug-in's product, as a product of radard's own."""

import functools
from typing import Any

import numpy as np

from radard import plugins
from radard.model import Floats, ImageKind
from radard.plugins.loading import Plugin, as_values
from radard.products.columns import Columns
from radard.products.product import Product


def as_product(plugin: Plugin[plugins.Product]) -> Product:
    """One that did not load keeps its name, and fails with the reason whenever it is asked for."""
    make, offer = functools.partial(_make, plugin), plugin.offer
    if offer is None:
        return Product(ImageKind(plugin.name, "", "COMP", "", "uint16", gain=1), make, settings=plugin.settings)
    kind = ImageKind(
        plugin.name,
        offer.unit,
        "COMP",
        offer.odim_quantity,
        "uint16",
        offer.gain,
        offer.offset,
        odim_factor=offer.odim_factor,
    )
    return Product(kind, make, settings=plugin.settings, composite_method=offer.composite)


def _make(plugin: Plugin[plugins.Product], columns: Columns, settings: Any) -> list[Floats]:
    plane, own = columns.plane, getattr(settings, plugin.name)
    dbz = np.stack(columns.levels())
    profiles = plugins.Profiles(columns.site, dbz, columns.heights_m(), plane.distances_m, columns.freezing_level_m)
    return [plugin.call(lambda offer: as_values(offer.make(profiles, own), plane.shape))]
