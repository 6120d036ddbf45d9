"""."""

from radard.model.options import Settings
from radard.products.product import SceneProduct


class MotionTables(Settings):
    pass


SCENE_PRODUCTS: dict[str, SceneProduct] = {}
