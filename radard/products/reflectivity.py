"""Reflectivity maps: one for each elevation (PPI), and the maximum of each column (VMI)."""

from collections.abc import Sequence

from radard.model import Floats, ImageKind
from radard.model.image import REFLECTIVITY_MAXIMUM
from radard.products.product import Bands, NotMadeError, Product, Scene

REFLECTIVITY_SWEEPS = ImageKind("ppi", "dBZ", "PPI", "DBZH", "uint8", gain=0.5, offset=-32)


def sweep_labels(strategies: Sequence[tuple[float, ...]]) -> Bands:
    """Band n of a PPI holds each site's nth lowest sweep, and is labelled by the span of their angles."""
    levels = range(max(map(len, strategies)))
    angles = [[round(each[level], 2) for each in strategies if level < len(each)] for level in levels]
    names = (" to ".join(f"{angle:g}" for angle in sorted({min(level), max(level)})) + " deg" for level in angles)
    lowest = tuple(map(min, angles))
    return Bands(tuple(names), lowest, {"elevations_deg": lowest})


def column_maximum(scene: Scene) -> Floats:
    """Return the scene's VMI, or raise a NotMadeError."""
    if not (bands := scene.maps("vmi")):
        raise NotMadeError("it needs reflectivity or rain rate")
    return bands[0]


PPI = Product(
    REFLECTIVITY_SWEEPS,
    from_columns=lambda columns, _: columns.levels(),
    bands=lambda scene, _: sweep_labels([columns.elevations_deg for columns in scene.columns]),
    needs_only_maps=True,
)
VMI = Product(
    REFLECTIVITY_MAXIMUM, from_columns=lambda columns, _: [columns.maximum()], cell_value="max", needs_only_maps=True
)
