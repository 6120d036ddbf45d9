"""Read catchments from GeoJSON, a GeoPackage or a shapefile, which may be zipped."""

import contextlib
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
import shapely.geometry
import structlog

from radard.formats.text import decode, doubts_about
from radard.formats.vector_layers import read_layer
from radard.formats.vector_limits import check_features, check_size, check_vertices
from radard.model import InputError
from radard.model.inputs import stamp_or_zeros

Shape = Any
"""A geometry of shapely's."""

_Feature = tuple[Shape, dict[str, Any]]
log = structlog.get_logger()

_BINARY_MARKS = (b"SQLite format 3", b"\0\0\x27\x0a", b"PK\3\4")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_SIDECAR_SUFFIXES = (".dbf", ".prj", ".shx", ".cpg", ".gpkg-wal")
_LONGEST_TEXT = 200
_MOST_OBJECTS_A_FEATURE = 20
_MOST_CROSSINGS = 2000
"""Mending takes hours if an outline's points are in no order, since nearly every side then crosses every other."""
_PIECES = 64
"""A side that is straight in one projection bends in another, so a long one is cut up first."""


@dataclass(frozen=True, eq=False)
class Catchment:
    id: str
    name: str
    shape: Shape
    """A valid multipolygon in `crs`; empty if the feature has no area."""
    crs: str
    attributes: Mapping[str, Any]
    """By their names in lower case."""


def read_catchments(
    path: Path,
    layer: str | None = None,
    crs: str | None = None,
    id_attribute: str | None = None,
    name_attribute: str | None = None,
    code_page: str | None = None,
) -> list[Catchment]:
    """Return the catchments in the file's order. Features that share an id and a name are parts of one."""
    check_size(path)
    try:
        with path.open("rb") as file:
            is_binary = file.read(16).startswith(_BINARY_MARKS)
        features, named_crs = _from_gdal(path, layer, code_page) if is_binary else _from_json(path, code_page)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror or error}") from None
    for number, (shape, _) in enumerate(features, start=1):
        if _is_tangled(shape):
            raise InputError(f"the outline of feature {number} crosses itself more than {_MOST_CROSSINGS:,} times")
    shapes = [_areas(shape) for shape, _ in features]
    if all(shape.is_empty for shape in shapes):
        raise InputError("it holds no polygons")
    crs = _projection(named_crs or crs, shapely.total_bounds(shapes))
    rows = [{key.strip().lower(): value for key, value in row.items()} for _, row in features]
    id_key, name_key = _key(rows, id_attribute, "id"), _key(rows, name_attribute, "name")
    found: dict[str, Catchment] = {}
    for number, (shape, row) in enumerate(zip(shapes, rows, strict=True), start=1):
        code, name = as_text(row.get(id_key)), as_text(row.get(name_key))
        new = Catchment(code or name or str(number), name or code or str(number), shape, crs, row)
        if old := found.get(new.id):
            if not code or old.name != new.name:
                raise InputError(f"two catchments are called {new.id!r}; set alerts.id_attribute to one that differs")
            new = replace(old, shape=_areas(shapely.union(old.shape, shape)))
        found[new.id] = new
    return list(found.values())


def stamps_of(path: Path) -> tuple[tuple[int, ...], ...]:
    """Return what changes whenever the file does, or one of those that belong to it."""
    return tuple(stamp_or_zeros(each)[:2] for each in (path, *map(path.with_suffix, _SIDECAR_SUFFIXES)))


def projected(catchments: Sequence[Catchment], crs: str) -> list[Shape]:
    """Return the shapes of one file's catchments in another projection; empty where it does not reach."""
    try:
        transformer = pyproj.Transformer.from_crs(catchments[0].crs, crs, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError("its projection cannot be turned into that of the map") from None
    shapes = (shapely.segmentize(each.shape, each.shape.length / _PIECES or 1) for each in catchments)
    return [
        _areas(shapely.transform(each, lambda xy: np.column_stack(transformer.transform(*xy.T)))) for each in shapes
    ]


def as_text(value: object) -> str:
    """Return an attribute as one short line that XML, a log and a terminal can all hold."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    text = str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
    return " ".join(_UNPRINTABLE.sub(" ", text).split())[:_LONGEST_TEXT]


def _from_json(path: Path, code_page: str | None) -> tuple[list[_Feature], str | None]:
    content = path.read_bytes()
    if not content.strip():
        raise InputError("it is empty")
    # Each vertex is a list and each feature an object or two, so counting brackets spares the parsing.
    check_vertices(content.count(b"["))
    check_features(content.count(b"{") // _MOST_OBJECTS_A_FEATURE)
    try:
        document = json.loads(decode(content, code_page), strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is no GeoPackage or .shp file, and no valid GeoJSON: {error}") from None
    _warn_of_guess(path, content, code_page)
    try:
        if document["type"] not in ("FeatureCollection", "Feature"):
            document = {"type": "Feature", "geometry": document}
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        check_features(len(features))
        named = (document.get("crs") or {}).get("properties", {})
        crs = named.get("name") or named.get("code")
        return [_json_feature(each) for each in features], str(crs) if crs else None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, shapely.errors.ShapelyError) as error:
        raise InputError(f"it is JSON, but not laid out as GeoJSON ({type(error).__name__}: {error})") from None


def _json_feature(feature: dict[str, Any]) -> _Feature:
    own_id = {"id": feature["id"]} if "id" in feature else {}
    with np.errstate(invalid="ignore"):
        shape = shapely.geometry.shape(feature["geometry"]) if feature.get("geometry") else None
    return shape, own_id | (feature.get("properties") or {})


def _from_gdal(path: Path, layer: str | None, code_page: str | None) -> tuple[list[_Feature], str | None]:
    import pyogrio

    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind and not re.search("Point|Line", kind)]
    except (RuntimeError, ValueError) as error:
        raise InputError(f"its polygons cannot be read: {error}") from None
    fitting = [name for name in layers if layer is None or name.lower() == layer.lower()]
    if not layers:
        raise InputError("it holds no polygons")
    if len(fitting) != 1:
        raise InputError(f"set alerts.layer to one of its layers: {', '.join(map(as_text, layers))}")
    read = read_layer(path, fitting[0], has_columns=True)
    table = dict(read.columns)
    for name, column in {} if read.is_unicode else read.columns.items():
        texts = "\n".join(value for value in column if isinstance(value, str))
        _warn_of_guess(path, texts.encode("latin-1", "replace"), code_page)
        table[name] = [_recoded(value, code_page) for value in column]
    rows = ({name: column[number] for name, column in table.items()} for number in range(len(read.shapes)))
    return list(zip(read.shapes, rows, strict=True)), read.crs


def _warn_of_guess(path: Path, content: bytes, code_page: str | None) -> None:
    for doubt in [] if code_page else doubts_about(content, "set alerts.code_page"):
        log.warning("catchment names may be garbled", file=str(path), reason=doubt)


def _recoded(value: object, code_page: str | None) -> object:
    """A shapefile without a .cpg file is read as Latin-1, although most are UTF-8 today."""
    if isinstance(value, str):
        with contextlib.suppress(UnicodeError):
            return decode(value.encode("latin-1"), code_page)
    return value


def _is_tangled(shape: Shape) -> bool:
    if shape is None or not np.isfinite(shapely.get_coordinates(shape)).all() or shape.is_valid:
        return False
    rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shape)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    sides = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]])
    tree, found = shapely.STRtree(sides), 0
    for start in range(0, len(sides), 16):
        # Each crossing is found from both of its sides.
        if (found := found + tree.query(sides[start : start + 16], "crosses").shape[1]) > 2 * _MOST_CROSSINGS:
            return True
    return False


def _areas(shape: Shape) -> Shape:
    """Mend outlines that cross themselves, join parts that overlap, and drop points and lines."""
    if shape is None or not (np.abs(shapely.get_coordinates(shape)) < 1e10).all():
        return shapely.MultiPolygon()
    if shape.geom_type not in ("Polygon", "MultiPolygon") or not shape.is_valid:
        shape = shapely.union_all(shapely.make_valid(shapely.get_parts(shape)))
    parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(shape)))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])


def _projection(crs: str | None, bounds: Sequence[float]) -> str:
    west, south, east, north = bounds
    fits_degrees = west >= -360 and east <= 360 and south >= -90 and north <= 90
    try:
        is_in_degrees = pyproj.CRS(crs or "EPSG:4326").is_geographic
    except (pyproj.exceptions.CRSError, UnicodeError):
        raise InputError(f"{as_text(crs)!r} is no known projection") from None
    if is_in_degrees and not fits_degrees:
        cure = "mend the projection that it is said to have" if crs else 'set alerts.crs, such as "EPSG:32632"'
        raise InputError(f"its coordinates are not longitude and latitude; {cure}")
    return crs or "EPSG:4326"


def _key(rows: list[dict[str, Any]], wanted: str | None, default: str) -> str:
    if wanted:
        require_attribute(rows, wanted)
    return (wanted or default).strip().lower()


def require_attribute(rows: Sequence[Mapping[str, Any]], name: str) -> None:
    if not any(name.strip().lower() in row for row in rows):
        known = ", ".join(sorted({as_text(key) for row in rows for key in row})) or "none"
        raise InputError(f"it has no attribute {name!r}; it has {known}")
