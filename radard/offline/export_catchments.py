"""Export a product's means over catchments as CSV. Each cell counts by its exact share in the catchment."""

import csv
import io
from pathlib import Path

import numpy as np

from radard.alerts.tables import as_plain_text
from radard.formats.catchments import projected, read_catchments
from radard.formats.netcdf.layout import Steps
from radard.formats.netcdf.storage import Doubles
from radard.model import InputError, Mask, SettingsError
from radard.model.times import spell_time
from radard.offline.export_series import SeriesExport, replacing
from radard.offline.product_series import as_time
from radard.products.catchments import Zones
from radard.settings.alerts import AlertsSettings

_MOST_NAMES = 5


def write_catchments(
    export: SeriesExport, path: Path, settings: AlertsSettings, *, min_coverage: float, is_wide: bool
) -> None:
    """Write a row for each step and catchment or, in a wide table, for each step."""
    product, steps = export.product, export.steps
    if steps is None:
        raise SettingsError("--band: a table holds one band; name it")
    if product.no_echo != 0 or product.legend:
        raise SettingsError(f"--product: a mean of {product.name} means nothing; choose one such as sri or srt")
    names, zones = _catchments(export, settings)
    nothing = np.zeros(zones.count)
    # Spreadsheets take a file for Unicode only if it starts with the mark.
    with replacing(path) as file, io.TextIOWrapper(file, "utf-8-sig", newline="") as text:
        table, times = csv.writer(text), _times(steps)
        columns = [name for name, _ in names] if is_wide else ["id", "name", "mean", "max", "unit", "coverage"]
        table.writerow([*times, *columns])
        for step, (slot_s, band) in enumerate(zip(steps.slots_s, steps.bands, strict=True)):
            values = product.read(slot_s, band)
            sums, coverage = (nothing, nothing) if values is None else zones.means(values)
            is_known = (coverage > 0) & (coverage.round(3) >= min_coverage)
            means = _cells(sums / np.where(is_known, coverage, 1), is_known)
            when = [spell_time(as_time(column[step])) for column in times.values()]
            if is_wide:
                table.writerow([*when, *means])
                continue
            maxima = _cells(nothing if values is None else zones.maxima(values), is_known)
            for name, mean, highest, share in zip(names, means, maxima, coverage.round(3).tolist(), strict=True):
                table.writerow([*when, *name, mean, highest, as_plain_text(product.unit), share])


def _catchments(export: SeriesExport, settings: AlertsSettings) -> tuple[list[tuple[str, str]], Zones]:
    """Return each one's id and name, and their cells."""
    if (path := settings.catchments) is None:
        raise SettingsError("name the catchments with --catchments, or give settings that have alerts.catchments")
    grid, attributes = export.series.grid, (settings.id_attribute, settings.name_attribute)
    try:
        catchments = read_catchments(path, settings.layer, settings.crs, *attributes, settings.code_page)
        zones = Zones.of(projected(catchments, grid.crs), grid)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    outside = [repr(each.id) for each, share in zip(catchments, zones.on_grid(), strict=True) if not share]
    if len(outside) == len(catchments):
        raise InputError(f"{path}: no catchment lies on the grid; see that latitude and longitude are not swapped")
    if outside:
        listed = ", ".join(outside[:_MOST_NAMES]) + " and more" * (len(outside) > _MOST_NAMES)
        export.remarks.append(f"{path}: off the grid, and so without values: {listed}")
    return [(as_plain_text(each.id), as_plain_text(each.name)) for each in catchments], zones


def _times(steps: Steps) -> dict[str, Doubles]:
    times = {"time": steps.times_s}
    if steps.meaning.method == "sum":
        times["start"] = steps.times_s - steps.lengths_s
    if steps.meaning.is_forecast:
        times["issued"] = steps.slots_s
    return times


def _cells(values: Doubles, is_known: Mask) -> list[float | None]:
    return [value if known else None for value, known in zip(values.round(4).tolist(), is_known, strict=True)]
