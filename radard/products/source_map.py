"""The site that gave each cell of the composite: a band for `vmi`, and one for `sri` if that is published."""

import numpy as np

from radard.model import Image, ImageKind
from radard.products.product import Product, Scene

SOURCE = ImageKind("source", "1", "COMP", "CLASS", "uint16", gain=1, has_no_echo=False)


def make_source_map(scene: Scene, _settings: object) -> Image:
    composite = scene.composite
    assert composite is not None
    names = ("vmi", "sri") if "sri" in composite.published_products else ("vmi",)
    numbers = np.stack([composite.sources(name) for name in names])
    values = np.where(numbers, numbers.astype(np.float32), np.float32(np.nan))
    details = {"bands": names, "legend": composite.site_ids}
    return Image(SOURCE, scene.grid, values, names, legend=composite.site_ids, details=details)


SOURCE_MAP = Product(SOURCE, from_scene=make_source_map, needs=("vmi",), only_scope="composite", needs_only_maps=True)
