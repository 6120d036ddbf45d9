"""Store variables as netCDF-4, which is HDF5 with a dimension scale for each dimension. Maps pass one at a time."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import IO, Any

import deflate
import h5py
import numpy as np
from numpy.typing import NDArray

from radard.model import Floats

Doubles = NDArray[np.float64]

FILL_VALUE = np.float32(-9999)
"""Not observed. Models that test for the fill value by equality would miss a NaN."""

_TILE_CELLS = 512
_DEFLATE_LEVEL = 1
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10d}"
"""The netCDF library knows a dimension without coordinates by this name."""


@dataclass(frozen=True)
class Maps:
    """An array whose last two axes are rows and columns, and whose maps are read when they are needed."""

    shape: tuple[int, ...]
    read: Callable[[tuple[int, ...]], Floats | None]
    """Is given an index along the other axes. Returns NaN for not observed, and None if there is no such map."""
    time_axis: int = 0

    def in_order_of_time(self, counts: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        """Yield every index into so many maps. Those of one time come together, since they are in one file."""
        if self.time_axis == 0:
            return itertools.product(*map(range, counts))
        return (index[::-1] for index in itertools.product(*map(range, counts[::-1])))


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]
    data: NDArray[Any] | Maps
    attributes: Mapping[str, Any] = field(default_factory=dict)


Variables = dict[str, Variable]


def write_netcdf(
    target: IO[bytes], variables: Variables, attributes: Mapping[str, Any], afterwards: Callable[[], Variables] = dict
) -> None:
    """`afterwards` gives the variables that are known only once the maps have been read."""
    sizes = {
        name: size for each in variables.values() for name, size in zip(each.dimensions, each.data.shape, strict=True)
    }
    with h5py.File(target, "w", track_order=True) as file:
        _describe(file, attributes)
        for name, size in sizes.items():
            if name in variables:
                _add(file, name, variables[name]).make_scale(name)
            else:
                file.create_dataset(name, (size,), "f4", track_order=True).make_scale(_BARE_DIMENSION.format(size))
        for more in (variables.copy, afterwards):
            for name, variable in more().items():
                if name not in sizes:
                    stored = _add(file, name, variable)
                    for axis, dimension in enumerate(variable.dimensions):
                        stored.dims[axis].attach_scale(file[dimension])


def _add(file: h5py.File, name: str, variable: Variable) -> h5py.Dataset:
    data, layout = variable.data, dict[str, Any](track_order=True)
    if "time" in variable.dimensions:
        # Tools join files along the dimension that has no limit.
        sizes = zip(variable.dimensions, data.shape, strict=True)
        layout["maxshape"] = tuple(None if dimension == "time" else size for dimension, size in sizes)
    if isinstance(data, Maps):
        tile = tuple(math.ceil(size / math.ceil(size / _TILE_CELLS)) for size in data.shape[-2:])
        layout |= {"chunks": (*(1 for _ in data.shape[:-2]), *tile), "fillvalue": FILL_VALUE}
        stored = file.create_dataset(name, data.shape, "<f4", compression=_DEFLATE_LEVEL, **layout)
        _describe(stored, {"_FillValue": FILL_VALUE})
        _add_maps(stored, data)
    else:
        stored = file.create_dataset(name, data=data, **layout)
    _describe(stored, variable.attributes)
    return stored


def _add_maps(stored: h5py.Dataset, maps: Maps) -> None:
    """Tiles without a value take no room."""
    height, width = stored.chunks[-2:]
    corners = list(itertools.product(range(0, maps.shape[-2], height), range(0, maps.shape[-1], width)))
    for index in maps.in_order_of_time(maps.shape[:-2]):
        if (values := maps.read(index)) is None:
            continue
        for row, column in corners:
            part = values[row : row + height, column : column + width]
            if (is_observed := ~np.isnan(part)).any():
                tile = np.full((height, width), FILL_VALUE, "<f4")
                np.copyto(tile[: part.shape[0], : part.shape[1]], part, where=is_observed)
                packed = deflate.zlib_compress(tile.reshape(-1).view(np.uint8), _DEFLATE_LEVEL)
                stored.id.write_direct_chunk((*index, row, column), bytes(packed))


def _describe(holder: Any, attributes: Mapping[str, Any]) -> None:
    """Text is stored as characters, since readers of classic netCDF know no strings."""
    for name, value in attributes.items():
        if not isinstance(value, str):
            holder.attrs[name] = np.atleast_1d(np.int32(value) if isinstance(value, int) else value)
        elif value:
            holder.attrs[name] = np.bytes_(value.encode(errors="replace"))
