"""From physical values to the whole numbers that files store."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats, Image, ImageKind, Moment
from radard.model.image import PackedBands
from radard.model.kernel import kernel


def band_codes(image: Image) -> Iterable[NDArray[Any]]:
    if isinstance(image.values, PackedBands):
        return list(image.values.codes)
    return (pack(band, image.kind).codes for band in image.values)


def pack(values: Floats, kind: ImageKind) -> Moment:
    """Round to the kind's codes. Values off the scale are clipped, so none can pass for not observed."""
    codes = np.empty(values.shape, kind.dtype)
    undetect = 0 if kind.has_no_echo else kind.nodata - 1
    highest = kind.nodata - (1 if kind.has_no_echo else 2)
    scale = np.float32(1 / kind.gain), np.float32(kind.offset), np.float32(highest), np.float32(kind.nodata)
    _pack(values.ravel(), *scale, codes.reshape(-1))
    return Moment(codes, kind.gain, kind.offset, kind.nodata, undetect)


@kernel
def _pack(
    values: Floats, scale: np.float32, offset: np.float32, highest: np.float32, nodata: np.float32, codes: NDArray[Any]
) -> None:
    for index in range(values.size):
        value = values[index]
        code = min(max((value - offset) * scale + np.float32(0.5), np.float32(0)), highest)
        codes[index] = np.int32(code if value == value else nodata)
