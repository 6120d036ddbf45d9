"""Export a product's series: choose its steps, keep account of its slots, and write its maps as one netCDF file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import IO

import numpy as np

from radard.formats.netcdf.grid_mapping import grid_variables
from radard.formats.netcdf.layout import Steps, as_time_series, global_attributes, with_all_bands
from radard.formats.netcdf.storage import Variable, Variables, write_netcdf
from radard.ingest.archive import Progress
from radard.model import Floats, SettingsError
from radard.model.options import parse_duration, spell_duration
from radard.model.times import spell_time, utc_now
from radard.offline.product_series import ProductSeries, Selection, Status, as_time

ALL_BANDS = "all"
_MOST_PROBLEMS = 20


class SeriesExport:
    """One product's series. It keeps account of what becomes of each slot that is read."""

    def __init__(self, selection: Selection, band: str | None, progress: Progress) -> None:
        self.remarks: list[str] = []
        self._problems, self._progress = 0, progress
        self.series = ProductSeries(selection, self._note_problem)
        (self._stored,) = self.series.fields
        self.product = replace(self._stored, read=self._read)
        self.steps = self._choose_steps(band)
        """None if all bands are wanted."""
        self.slots_s = self.series.slots_s if self.steps is None else self.steps.slots_s
        self._statuses = np.full(len(self.slots_s), Status.MISSING, np.int8)
        self._revisions = np.full(len(self.slots_s), -1, np.int32)

    @property
    def has_failed(self) -> bool:
        return bool((self._statuses == Status.UNREADABLE).any())

    def summary(self) -> list[str]:
        """Return what the user should know, once the maps have been read."""
        lines = list(self.remarks)
        for status, fate in (
            (Status.MISSING, "were not published, and are missing values"),
            (Status.UNREADABLE, "cannot be read, and are missing values"),
            (Status.RESAMPLED, "were on another grid"),
        ):
            if len(slots_s := self.slots_s[self._statuses == status]):
                first = spell_time(as_time(slots_s[0]))
                lines.append(f"{len(slots_s)} of {len(self.slots_s)} steps {fate}; the first is {first}")
        return lines

    def slot_variables(self) -> Variables:
        flags = {
            "long_name": "what became of the slot's map",
            "flag_values": np.array(list(Status), np.int8),
            "flag_meanings": " ".join(status.name.lower() for status in Status),
        }
        revision = {"long_name": "revision of the slot", "units": "1", "_FillValue": -1}
        return {
            "slot_status": Variable(("time",), self._statuses, flags),
            "slot_revision": Variable(("time",), self._revisions, revision),
        }

    def _note_problem(self, text: str) -> None:
        self._problems += 1
        if self._problems <= _MOST_PROBLEMS:
            self.remarks.append(text)

    def _read(self, slot_s: float, band: float) -> Floats | None:
        values = self._stored.read(slot_s, band)
        steps = slice(self.slots_s.searchsorted(slot_s), self.slots_s.searchsorted(slot_s, "right"))
        status, revision = self.series.outcome(self.product.name, slot_s)
        if status not in (Status.MISSING, Status.UNREADABLE):
            self._revisions[steps] = revision
        is_band_missing = values is None and self.steps is not None and status != Status.UNREADABLE
        self._statuses[steps] = Status.MISSING if is_band_missing else status
        self._progress("slots", int(steps.stop), len(self.slots_s))
        return values

    def _choose_steps(self, band: str | None) -> Steps | None:
        name, meaning, bands, slots_s = self.product.name, self.product.meaning, self.product.bands, self.series.slots_s
        if meaning.axis is None:
            if band not in (None, ALL_BANDS):
                raise SettingsError(f"--band: {name} has only one")
            return Steps.of(meaning, slots_s, bands[0])
        if band == ALL_BANDS:
            return None
        unit = meaning.axis.attributes["units"]
        choices = f"{meaning.axis.name} {', '.join(f'{each:g}' for each in bands)}{f' {unit}' * (unit != '1')}"
        if band is None and meaning.has_leads:
            if len(slots_s) > 1:
                made = spell_time(as_time(slots_s[-1]))
                self.remarks.append(f"this is the newest forecast, of {made}; --band follows one lead through all")
            return Steps.of(meaning, slots_s[-1], self.series.newest_bands(name))
        if band is None and len(bands) > 1:
            self.remarks.append(f"{name} has {choices}; this is the first, and --band chooses another")
        chosen = bands[0] if band is None else _band_in(band, meaning.axis.seconds)
        if (chosen := next((each for each in bands if np.isclose(each, chosen)), np.nan)) not in bands:
            raise SettingsError(f"--band: {band!r} is not among those of {name}: {choices}")
        steps = Steps.of(meaning, slots_s, chosen)
        if meaning.method == "sum" and meaning.axis.seconds and (np.diff(slots_s) < steps.lengths_s[0]).any():
            every = spell_duration(timedelta(seconds=steps.lengths_s[0]))
            self.remarks.append(f"the periods overlap, so do not add them up; with --every {every} they do not")
        return steps


def _band_in(text: str, unit_s: int) -> float:
    """Read a number in the bands' unit, or a duration such as 30min. Return NaN if it is neither."""
    with suppress(ValueError):
        return float(text.replace(",", "."))
    with suppress(ValueError, ZeroDivisionError):
        return parse_duration(text).total_seconds() / unit_s
    return np.nan


def write_maps(export: SeriesExport, path: Path) -> None:
    series, grid = export.series, grid_variables(export.series.grid, with_positions=True)
    if export.steps:
        variables = as_time_series(export.product, export.steps, grid)
    else:
        variables = with_all_bands([export.product], export.slots_s, grid)
    attributes = global_attributes(series.network, series.scope, f"{spell_time(utc_now())} radard export netcdf")
    with replacing(path) as file:
        write_netcdf(file, variables, attributes, export.slot_variables)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a file that takes the path's place only when it is whole, so that no model imports half of one."""
    if path.exists() and not path.is_file():
        raise SettingsError(f"{path}: it is not a plain file; name the file to write")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("w+b") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        partial.unlink(missing_ok=True)
