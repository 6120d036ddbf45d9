"""Section 4: one stream of bits, most significant first, with no alignment between values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.model import InputError


class BitReader:
    def __init__(self, data: bytes) -> None:
        self.data, self.position, self.end = data, 0, 8 * len(data)

    def read(self, width: int) -> int:
        start = self.skip(width)
        stop = self.position
        return int.from_bytes(self.data[start >> 3 : (stop + 7) >> 3]) >> (-stop & 7) & ((1 << width) - 1)

    def skip(self, width: int) -> int:
        """Pass over bits, and return where they start."""
        start = self.position
        self.position += width
        if self.position > self.end:
            raise InputError("its data end before its descriptors do: it is damaged, or the tables do not fit it")
        return start


class BitWriter:
    def __init__(self) -> None:
        self._bytes = bytearray()
        self._rest = self._rest_width = 0

    def write(self, code: int, width: int) -> None:
        bits = self._rest << width | code
        size, self._rest_width = divmod(self._rest_width + width, 8)
        self._bytes += (bits >> self._rest_width).to_bytes(size)
        self._rest = bits & ((1 << self._rest_width) - 1)

    def finish(self) -> bytes:
        self.write(0, -self._rest_width % 8)
        return bytes(self._bytes)


def unpack(data: bytes, start: int, width: int, count: int) -> NDArray[Any]:
    """Return `count` codes of `width` bits from bit `start` on, in the smallest unsigned type that holds them."""
    codes = np.empty(count, np.min_scalar_type((1 << width) - 1))
    if width == 8 and start % 8 == 0:
        codes[:] = np.frombuffer(data, np.uint8, count, start // 8)
        return codes
    padded = data[start // 8 : (start + width * count + 7) // 8] + bytes(8)
    size = 2 if width <= 9 else 4 if width <= 25 else 8
    # Every eighth code starts at the same bit of a byte, `width` bytes on, so eight strided views cover them all.
    for phase in range(min(count, 8)):
        first, shift = divmod(start % 8 + phase * width, 8)
        words = np.ndarray(len(codes[phase::8]), f">u{size}", padded, first, (width,))
        codes[phase::8] = words >> (8 * size - shift - width) & ((1 << width) - 1)
    return codes
