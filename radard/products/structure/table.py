"""."""

from radard.model.options import Settings
from radard.products.product import ColumnProduct, SceneProduct


class StructureTables(Settings):
    pass


COLUMN_PRODUCTS: dict[str, ColumnProduct] = {}
SCENE_PRODUCTS: dict[str, SceneProduct] = {}
