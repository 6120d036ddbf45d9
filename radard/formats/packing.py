"""From physical values to the whole numbers that files store."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats, Image, ImageKind, Moment
from radard.model.image import PackedBands
from radard.model.kernel import kernel

Packing = tuple[np.float32, np.float32, np.float32, np.float32]
"""The codes to a unit, the value of code 0, the highest code of a value, and the code for not observed."""


def band_codes(image: Image) -> Iterable[NDArray[Any]]:
    if isinstance(image.values, PackedBands):
        return list(image.values.codes)
    return (pack(band, image.kind).codes for band in image.values)


def pack(values: Floats, kind: ImageKind) -> Moment:
    """Round to the kind's codes. Values off the scale are clipped, so none can pass for not observed."""
    codes = np.empty(values.shape, kind.dtype)
    _pack(values.ravel(), packing_of(kind), codes.reshape(-1))
    return Moment(codes, kind.gain, kind.offset, kind.nodata, 0 if kind.has_no_echo else kind.nodata - 1)


def packing_of(kind: ImageKind) -> Packing:
    highest = kind.nodata - (1 if kind.has_no_echo else 2)
    return np.float32(1 / kind.gain), np.float32(kind.offset), np.float32(highest), np.float32(kind.nodata)


@kernel
def code_of(value: np.float32, packing: Packing) -> np.int32:
    scale, offset, highest, nodata = packing
    code = min(max((value - offset) * scale + np.float32(0.5), np.float32(0)), highest)
    return np.int32(code if value == value else nodata)


@kernel
def _pack(values: Floats, packing: Packing, codes: NDArray[Any]) -> None:
    for index in range(values.size):
        codes[index] = code_of(values[index], packing)
