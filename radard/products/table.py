"""The table of map products that are made from one site's columns, and their settings."""

from collections.abc import Callable
from dataclasses import dataclass

from radard.model import Floats, ImageKind
from radard.model.image import QUALITY, RAIN_RATE, REFLECTIVITY_MAXIMUM, REFLECTIVITY_SWEEPS
from radard.model.options import Settings
from radard.products.columns import Columns
from radard.products.rain import RainSettings, rain_rate


class ProductSettings(Settings):
    sri: RainSettings = RainSettings()


@dataclass(frozen=True)
class Product:
    kind: ImageKind
    make: Callable[[Columns, ProductSettings], list[Floats]]
    """Returns the bands, on the columns' plane."""


PRODUCTS = {
    "ppi": Product(REFLECTIVITY_SWEEPS, lambda columns, _: columns.levels()),
    "vmi": Product(REFLECTIVITY_MAXIMUM, lambda columns, _: [columns.maximum()]),
    "sri": Product(RAIN_RATE, lambda columns, settings: [rain_rate(columns.surface_dbz(), settings.sri)]),
    "quality": Product(QUALITY, lambda columns, _: [columns.surface_quality()]),
}
