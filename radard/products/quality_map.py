"""The quality index of the lowest beam that observed each cell."""

from radard.model.image import QUALITY
from radard.products.product import Product

QUALITY_MAP = Product(QUALITY, from_columns=lambda columns, _: [columns.surface_quality()], composite_follows="vmi")
