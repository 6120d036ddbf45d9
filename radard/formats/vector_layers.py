"""Read a layer of points, lines or polygons through GDAL, within the limits."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from radard.formats.coastlines import Box
from radard.formats.vector_limits import check_features, check_vertices, most_features
from radard.model import InputError

_MOST_BYTES_A_VERTEX = 32
"""In WKB of two dimensions, a vertex has 16 bytes, and a line or ring a few more."""


@dataclass(frozen=True, eq=False)
class Layer:
    shapes: NDArray[Any]
    """In two dimensions. None for a feature without one, or with one that is past reading."""
    crs: str | None
    columns: dict[str, list[Any]]
    is_unicode: bool
    """If not, the file names no code page, and its text is given as if it were Latin-1."""


def read_layer(path: Path, layer: str | int = 0, box: Box | None = None, *, has_columns: bool = False) -> Layer:
    """Return the features that reach into the box, or all."""
    import pyogrio

    options: dict[str, Any] = {"bbox": box, "columns": None if has_columns else [], "max_features": most_features() + 1}
    try:
        about, numbers, stored, values = pyogrio.raw.read(path, layer=layer, force_2d=True, return_fids=True, **options)
        key = pyogrio.read_info(path, layer=layer).get("fid_column") if has_columns else None
    except (RuntimeError, ValueError) as error:
        raise InputError(f"its shapes cannot be read: {error}") from None
    if stored is None:
        raise InputError("it is a table without shapes")
    check_features(len(stored))
    check_vertices(sum(len(each) for each in stored if each) // _MOST_BYTES_A_VERTEX)
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(stored, on_invalid="ignore")
    check_vertices(shapely.get_num_coordinates(shapes).sum())
    columns = {key: numbers.tolist()} if key else {}
    columns |= {name: column.tolist() for name, column in zip(about["fields"], values, strict=True)}
    return Layer(shapes, about["crs"], columns, about["encoding"] == "UTF-8")
