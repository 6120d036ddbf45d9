"""Write features with heights as a GeoPackage or a shapefile."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyogrio.errors
import pyogrio.raw
import pyproj
import shapely
from numpy.typing import NDArray

from radard.model import RadardError

VectorFormat = Literal["gpkg", "shp"]
Shape = Literal["Point Z", "Polygon Z"]

_DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile"}
_SHAPEFILE_BYTES = 2**31


@dataclass(frozen=True, eq=False)
class Features:
    coordinates: NDArray[Any]
    """Points x 3, or polygons x corners x 3."""
    fields: Mapping[str, NDArray[Any]]
    """A shapefile allows names of ten characters."""


def write_features(path: Path, layer: str, shape: Shape, crs: str, batches: Sequence[Features]) -> None:
    """The file takes its name when it is whole.

    It is written in one go, since appending to a GeoPackage updates its spatial index feature by feature.
    """
    build = shapely.points if shape == "Point Z" else shapely.polygons
    geometry = np.concatenate([shapely.to_wkb(build(batch.coordinates), flavor="iso") for batch in batches])
    names = list(batches[0].fields)
    values = [np.concatenate([batch.fields[name] for batch in batches]) for name in names]
    options = {"driver": _DRIVERS[path.suffix], "geometry_type": shape, "crs": pyproj.CRS(crs).to_wkt()}
    with tempfile.TemporaryDirectory(prefix=".", suffix=".part", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        try:
            pyogrio.raw.write(str(draft), geometry, values, names, layer=layer, **options)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise RadardError(f"{path}: cannot be written: {error}") from error
        parts = sorted(Path(folder).iterdir(), key=lambda part: part == draft)
        if path.suffix == ".shp" and any(part.stat().st_size >= _SHAPEFILE_BYTES for part in parts):
            raise RadardError(f"{path}: a shapefile holds no more than 2 GB; write a GeoPackage")
        for part in parts:
            part.replace(path.parent / part.name)
