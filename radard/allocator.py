"""Have the C library keep freed memory for the next slot.

By default glibc hands every large array back to the system, and the next slot's arrays are then faulted in and zeroed
page by page, which takes a fifth of its time.
"""

import contextlib
import ctypes

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
"""The options of mallopt(3)."""
_MOST_KEPT_BYTES = 1 << 30
_LARGEST_KEPT_BYTES = 32 << 20
"""The most that glibc allows. A larger array would seldom fit where smaller ones have been."""


def keep_freed_memory() -> None:
    """It must be called before any thread starts. With another C library it does nothing."""
    # The arenas of further threads would each keep their own spare memory.
    options = {_ARENA_MAX: 1, _MMAP_THRESHOLD: _LARGEST_KEPT_BYTES, _TRIM_THRESHOLD: _MOST_KEPT_BYTES}
    with contextlib.suppress(OSError, AttributeError):
        for option, value in options.items():
            ctypes.CDLL(None).mallopt(option, value)


def hand_back(freed_bytes: int) -> None:
    """Return to the system what has been freed between other arrays, if that is more than is to be kept."""
    if freed_bytes > _MOST_KEPT_BYTES:
        hand_back_all()


def hand_back_all() -> None:
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(ctypes.c_size_t(0))
