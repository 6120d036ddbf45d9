"""`radard.open_products` and `radard.quality_control`. xarray is an extra, so it is imported when they are called."""

import importlib
import warnings
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from radard.model import RadardError
from radard.offline.process import AnyPath, as_paths, log_as_a_library
from radard.offline.product_series import ProductSeries, Selection
from radard.offline.quality_control import clean_files, clean_volume
from radard.quality.steps import FLAG_BITS
from radard.settings.loading import load

if TYPE_CHECKING:
    import xarray


class MissingExtraError(RadardError, ImportError):
    """It can be caught as either."""


def open_products(
    directory: AnyPath,
    products: str | Iterable[str] | None = None,
    *,
    scope: str = "composite",
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    every: str | timedelta | None = None,
) -> "xarray.Dataset":
    """Open a folder of products as a Dataset whose maps are read when they are used.

    Each product is a variable over `time`, `y` and `x`, and over its bands if it has any. `time` is the slot, in UTC.
    NaN is not observed, as is all of a slot that was not published; no echo is 0, or -32 dBZ.

    `products` defaults to all that are maps, and `scope` may name a site. `start` and `end` are the first and last
    slot, and `every`, such as "1h", keeps the slots at multiples of it.
    """
    _require_xarray("open_products")
    from radard.formats.netcdf.dataset import as_dataset
    from radard.formats.netcdf.grid_mapping import grid_variables
    from radard.formats.netcdf.layout import global_attributes, with_all_bands

    names = [products] if isinstance(products, str) else products or ()
    series = ProductSeries(Selection.read(Path(directory), names, scope, start, end, every), _warn)
    variables = with_all_bands(series.fields, series.slots_s, grid_variables(series.grid, with_positions=True))
    return as_dataset(variables, global_attributes(series.network, series.scope, "radard.open_products"))


def quality_control(
    source: "AnyPath | Iterable[AnyPath] | xarray.DataTree", settings: AnyPath | None = None, *, site: str | None = None
) -> "xarray.DataTree":
    """Clean, correct and grade a radar's volume as the daemon does, and return it as xradar lays volumes out.

    `source` is a DataTree, a file, or several files or folders. Of several, the newest volume is returned, and the
    others serve the filters that use earlier scans and other radars. `site` says which radar is meant, if they or the
    settings hold more than one. Nothing is stored, and a tree that is given stays as it was.

    In each sweep `DBZH` is corrected, `DBZH_RAW` is as it came, `QIND` is the quality index and `FLAGS` has a bit for
    each finding. NaN is not observed; no echo is -32 dBZ.
    """
    _require_xarray("quality_control")
    import xarray

    from radard.formats.datatree import as_datatree, read_datatree

    log_as_a_library()
    config = load(Path(settings) if settings else None)
    if isinstance(source, xarray.DataTree):
        cleaned = clean_volume(lambda feed: read_datatree(source, feed), config, site)
    elif isinstance(source, xarray.Dataset | xarray.DataArray):
        raise RadardError("give the whole DataTree, and not one sweep or moment of it")
    else:
        cleaned = clean_files(as_paths(source), config, site)
    for problem in cleaned.problems:
        _warn(problem)
    return as_datatree(cleaned.volume, cleaned.skipped, FLAG_BITS)


def _require_xarray(function: str) -> None:
    try:
        is_usable = hasattr(importlib.import_module("xarray"), "DataTree")
    except ImportError:
        is_usable = False
    if not is_usable:
        raise MissingExtraError(f"radard.{function} needs xarray 2024.10 or newer: pip install --upgrade xarray")


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=3)
