"""The quality index of the lowest beam that observed each cell, lowered where that beam overshoots the rain."""

from radard.model.image import QUALITY
from radard.products.product import Product
from radard.products.profile_correction import with_overshooting

QUALITY_MAP = Product(
    QUALITY,
    from_columns=lambda columns, _: [with_overshooting(columns.surface_quality(), columns)],
    composite_follows="vmi",
    needs_only_maps=True,
)
