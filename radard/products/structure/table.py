"""The tables of storm products.

A name in both tables is made from columns and composited. Then its cones of silence are mended, and it
is labelled with what it assumed in that slot.
"""

from radard.model import Floats, ImageKind
from radard.model.image import ECHO_TOP, HAIL_PROBABILITY, LIQUID, LIQUID_DENSITY, REFLECTIVITY_LEVELS
from radard.products.columns import Columns
from radard.products.product import ColumnProduct, SceneProduct
from radard.products.structure import images
from radard.products.structure.levels import cappi
from radard.products.structure.settings import StructureTables
from radard.products.structure.storm import MEASURES, Storm

__all__ = ["COLUMN_PRODUCTS", "SCENE_PRODUCTS", "StructureTables"]


def _of_storm(kind: ImageKind) -> ColumnProduct:
    def make(columns: Columns, settings: StructureTables) -> list[Floats]:
        return [MEASURES[kind.name](Storm.of(columns, settings)).values()] if len(columns.beams) > 1 else []

    return ColumnProduct(kind, make)


COLUMN_PRODUCTS = {
    "cappi": ColumnProduct(REFLECTIVITY_LEVELS, lambda columns, settings: cappi(columns, settings.cappi.heights_m)),
    **{kind.name: _of_storm(kind) for kind in (ECHO_TOP, LIQUID, LIQUID_DENSITY, HAIL_PROBABILITY)},
}
SCENE_PRODUCTS = {
    "cappi": SceneProduct(images.cappi, needs=("cappi",)),
    "echo_top": SceneProduct(images.echo_top, needs=("echo_top",)),
    "vil": SceneProduct(images.vil, needs=("vil", "echo_top")),
    "vil_density": SceneProduct(images.vil_density, needs=("vil_density", "echo_top")),
    "poh": SceneProduct(images.poh, needs=("poh", "echo_top")),
    "hvmi": SceneProduct(images.hvmi, needs=("vmi",)),
    "csd": SceneProduct(images.csd, needs=("vmi",)),
}
