"""The same variables as an xarray Dataset, whose maps are read when they are used. It needs the `xarray` extra."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from radard.formats.netcdf.storage import FILL_VALUE, Maps, Variables


def as_dataset(variables: Variables, attributes: Mapping[str, Any]) -> xarray.Dataset:
    # With its cache, xarray would keep a whole variable once all of it has been used.
    return xarray.open_dataset(_Content(variables, attributes), engine=_Engine, cache=False)  # type: ignore[arg-type]


@dataclass(frozen=True)
class _Content:
    variables: Variables
    attributes: Mapping[str, Any]


class _Engine(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xarray.Dataset:
        content: _Content = filename_or_obj
        variables = {}
        for name, each in content.variables.items():
            data = indexing.LazilyIndexedArray(_LazyMaps(each.data)) if isinstance(each.data, Maps) else each.data
            variables[name] = xarray.Variable(each.dimensions, data, each.attributes)
        stored = xarray.Dataset(variables, attrs=content.attributes)
        dataset = xarray.decode_cf(stored, decode_coords="all", decode_timedelta=False)
        for name, each in content.variables.items():
            is_map = isinstance(each.data, Maps)
            dataset[name].encoding |= {"_FillValue": FILL_VALUE, "zlib": True} if is_map else {"_FillValue": None}
        return dataset


class _LazyMaps(BackendArray):
    def __init__(self, maps: Maps) -> None:
        self._maps, self.shape, self.dtype = maps, maps.shape, np.dtype(np.float32)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[np.float32]:
        """Each axis has a number, a slice or a list of its own."""
        chosen = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        *leading, rows, columns = (np.atleast_1d(each) for each in chosen)
        result = np.full([np.size(each) for each in chosen], np.nan, np.float32)
        for place in self._maps.in_order_of_time(result.shape[:-2]):
            if (
                values := self._maps.read(tuple(int(axis[at]) for axis, at in zip(leading, place, strict=True)))
            ) is not None:
                result[place] = values[rows][:, columns]
        return result.reshape([np.size(each) for each in chosen if np.ndim(each)])
