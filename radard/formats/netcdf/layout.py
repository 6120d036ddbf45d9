"""Arrange a product's maps as CF variables: as `time, y, x`, or with a dimension for its bands."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radard.formats.netcdf.grid_mapping import GRID_MAPPING, POSITIONS
from radard.formats.netcdf.meanings import ALTITUDE, Meaning, meaning_of, udunits
from radard.formats.netcdf.storage import Doubles, Maps, Variable, Variables
from radard.model import Floats

_CLOCK = {"units": "seconds since 1970-01-01 00:00:00 +00:00", "calendar": "standard"}
_REFERENCE = _CLOCK | {"standard_name": "forecast_reference_time", "long_name": "slot at which the forecast was made"}
_TIME = _CLOCK | {"standard_name": "time", "long_name": "time", "axis": "T"}
_FIXED_LEAD = {"standard_name": "forecast_period", "long_name": "period that begins at the slot", "units": "minutes"}


@dataclass(frozen=True)
class Field:
    """A product on one grid, at any number of slots."""

    name: str
    unit: str
    bands: tuple[float, ...]
    read: Callable[[float, float], Floats | None]
    """Is given a slot, in seconds since 1970, and a band. Returns the map with `no_echo` and NaN, if there is one."""
    no_echo: float = 0.0
    legend: Mapping[int, str] = field(default_factory=dict)
    elevations_deg: Mapping[float, Sequence[float]] = field(default_factory=dict)
    """Of the bands of a PPI, by slot."""

    @property
    def meaning(self) -> Meaning:
        return meaning_of(self.name)


@dataclass(frozen=True)
class Steps:
    """A time axis with one map a step, each from a slot and a band."""

    meaning: Meaning
    slots_s: Doubles
    bands: Doubles

    @classmethod
    def of(cls, meaning: Meaning, slots_s: ArrayLike, bands: ArrayLike) -> "Steps":
        """Give many slots and one band, or one slot and the leads of its forecast."""
        return cls(meaning, *np.broadcast_arrays(np.array(slots_s, float, ndmin=1), np.array(bands, float)))

    @property
    def lengths_s(self) -> Doubles:
        """The lead of a forecast, or the period of a total."""
        return np.rint(self.bands * (self.meaning.axis.seconds if self.meaning.axis else 0) + self.meaning.lead_s)

    @property
    def times_s(self) -> Doubles:
        """When each map holds, or its period ends."""
        return self.slots_s + self.lengths_s * self.meaning.is_forecast


def as_time_series(product: Field, steps: Steps, grid: Variables) -> Variables:
    """Return the product as `time, y, x`, which is all that flood models read. Time is when a map holds."""
    meaning, times_s = product.meaning, steps.times_s
    spans_s = np.stack([times_s - steps.lengths_s, times_s], axis=1) if meaning.method == "sum" else None
    variables, labels = _coordinate("time", ("time",), times_s, _TIME, spans_s), Variables()
    if meaning.is_forecast:
        labels["forecast_reference_time"] = _along_time(steps.slots_s, _REFERENCE)
    if meaning.lead_s:
        labels["chance_lead"] = _along_time(steps.lengths_s / 60, _FIXED_LEAD)
    if meaning.axis:
        labels[meaning.axis.name] = _along_time(steps.bands, meaning.axis.attributes)
    if product.elevations_deg:
        labels["elevation"] = _elevations(product, ("time",), steps.slots_s, steps.bands)
    maps = Maps((len(times_s), *_shape(grid)), functools.partial(_map_at, product, steps.slots_s, steps.bands, 0, 0))
    attributes = _attributes(product, f"time: {meaning.method}", labels, grid)
    return variables | grid | labels | {product.name: Variable(("time", "y", "x"), maps, attributes)}


def with_all_bands(products: Sequence[Field], slots_s: ArrayLike, grid: Variables) -> Variables:
    """Return the products with a dimension for each kind of band. Time is that of the slot, for a forecast too."""
    times_s, bands = np.array(slots_s, float, ndmin=1), dict[str, set[float]]()
    variables = {"time": Variable(("time",), times_s, _TIME | {"long_name": "time of the slot"})} | grid
    for product in products:
        if axis := product.meaning.axis:
            bands.setdefault(axis.name, set()).update(product.bands)
    for product in products:
        if axis := product.meaning.axis:
            variables |= _banded(product, times_s, np.array(sorted(bands[axis.name])), grid)
        else:
            series = as_time_series(product, Steps.of(product.meaning, times_s, product.bands[0]), grid)
            variables[product.name] = series[product.name]
    return variables


def global_attributes(network: str, scope: str, history: str) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.8",
        "title": f"Weather radar products of {network}: {scope}",
        "source": f"weather radar, processed by radard {version('radard')}",
        "history": history,
        "network": network,
        "scope": scope,
    }


def _banded(product: Field, times_s: Doubles, bands: Doubles, grid: Variables) -> Variables:
    meaning, axis, labels = product.meaning, product.meaning.axis, Variables()
    assert axis
    is_summed = meaning.method == "sum" and axis.seconds > 0
    spans = np.stack([np.zeros_like(bands), bands], axis=1) if is_summed else None
    variables = _coordinate(axis.name, (axis.name,), bands, axis.attributes, spans)
    method = f"{axis.name}: sum" if is_summed else "time: point"
    if meaning.is_forecast:
        labels["forecast_reference_time"] = Variable(("time",), times_s, _REFERENCE)
    if meaning.lead_s:
        lead = np.array(meaning.lead_s / 60)
        labels["chance_lead"], method = Variable((), lead, _FIXED_LEAD), ""
    if product.elevations_deg:
        labels["elevation"] = _elevations(product, (axis.name, "time"), times_s, bands[:, np.newaxis])
    # CF puts height after time, and every other dimension before it.
    dimensions = ("time", axis.name, "y", "x") if axis is ALTITUDE else (axis.name, "time", "y", "x")
    shape = (*(len(times_s if name == "time" else bands) for name in dimensions[:2]), *_shape(grid))
    time, band = dimensions.index("time"), dimensions.index(axis.name)
    maps = Maps(shape, functools.partial(_map_at, product, times_s, bands, time, band), time)
    return variables | labels | {product.name: Variable(dimensions, maps, _attributes(product, method, labels, grid))}


def _map_at(
    product: Field, slots_s: Doubles, bands: Doubles, time_axis: int, band_axis: int, index: tuple[int, ...]
) -> Floats | None:
    return product.read(slots_s[index[time_axis]], bands[index[band_axis]])


def _attributes(product: Field, cell_methods: str, labels: Variables, grid: Variables) -> dict[str, Any]:
    meaning = product.meaning
    attributes: dict[str, Any] = {
        "long_name": meaning.long_name,
        "standard_name": meaning.standard_name,
        "units": udunits(product.unit),
        "cell_methods": cell_methods,
        "grid_mapping": GRID_MAPPING,
        "coordinates": " ".join([*labels, *(name for name in POSITIONS if name in grid)]),
        "comment": "A missing value was not observed.",
    }
    if meaning.has_no_echo:
        attributes["no_echo_value"] = np.float32(product.no_echo)
        attributes["comment"] += f" Where the radars saw no echo, the value is {product.no_echo:g}."
    if legend := sorted(product.legend.items()):
        attributes["flag_values"] = np.array([value for value, _ in legend], np.float32)
        attributes["flag_meanings"] = " ".join(re.sub(r"[^\w.+@-]+", "_", name, flags=re.ASCII) for _, name in legend)
    return {name: value for name, value in attributes.items() if not isinstance(value, str) or value}


def _coordinate(
    name: str, dimensions: tuple[str, ...], values: Doubles, attributes: Mapping[str, str], spans: Doubles | None
) -> Variables:
    if spans is None:
        return {name: Variable(dimensions, values, attributes)}
    bounds = f"{name}_bounds"
    return {
        name: Variable(dimensions, values, {**attributes, "bounds": bounds}),
        bounds: Variable((*dimensions, "ends"), spans),
    }


def _along_time(values: Doubles, attributes: Mapping[str, str]) -> Variable:
    """What is the same at every step is a scalar coordinate."""
    is_constant = (values == values[0]).all()
    return Variable((), np.array(values[0]), attributes) if is_constant else Variable(("time",), values, attributes)


def _elevations(product: Field, dimensions: tuple[str, ...], slots_s: Doubles, sweeps: Doubles) -> Variable:
    def angle(slot_s: float, sweep: float) -> float:
        angles = product.elevations_deg.get(slot_s, ())
        return angles[int(sweep) - 1] if sweep <= len(angles) else np.nan

    attributes = {"long_name": "elevation of the sweep, the lowest among the sites", "units": "degree"}
    return Variable(dimensions, np.vectorize(angle, [float])(slots_s, sweeps), attributes)


def _shape(grid: Variables) -> tuple[int, ...]:
    return *grid["y"].data.shape, *grid["x"].data.shape
