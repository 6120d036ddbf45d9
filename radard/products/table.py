"""The tables of map products, and the `[products]` settings."""

from radard.model.image import QUALITY, RAIN_RATE, REFLECTIVITY_MAXIMUM, REFLECTIVITY_SWEEPS
from radard.products.motion import table as motion
from radard.products.product import ColumnProduct
from radard.products.rain_rate import RainSettings, surface_rain
from radard.products.structure import table as structure


class ProductSettings(motion.MotionTables, structure.StructureTables):
    sri: RainSettings = RainSettings()


COLUMN_PRODUCTS = {
    "ppi": ColumnProduct(REFLECTIVITY_SWEEPS, lambda columns, _: columns.levels()),
    "vmi": ColumnProduct(REFLECTIVITY_MAXIMUM, lambda columns, _: [columns.maximum()]),
    "sri": ColumnProduct(RAIN_RATE, lambda columns, settings: [surface_rain(columns, settings.sri)]),
    "quality": ColumnProduct(QUALITY, lambda columns, _: [columns.surface_quality()]),
    **structure.COLUMN_PRODUCTS,
}
SCENE_PRODUCTS = structure.SCENE_PRODUCTS | motion.SCENE_PRODUCTS


def column_products_for(names: list[str]) -> set[str]:
    """Return the column products among these, and those that the others are made from."""
    needed = {need for name in names if name in SCENE_PRODUCTS for need in SCENE_PRODUCTS[name].needs}
    return needed | (COLUMN_PRODUCTS.keys() & names)
