"""Have the C library keep freed memory for the next slot.

By default glibc hands every large array back to the system, and the next slot's arrays are then faulted in and zeroed
page by page, which takes a fifth of its time.
"""

import contextlib
import ctypes

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8
"""The options of mallopt(3)."""
_MOST_KEPT_BYTES = 1 << 30


def keep_freed_memory() -> None:
    """It must be called before any thread starts. With another C library it does nothing."""
    with contextlib.suppress(OSError, AttributeError):
        set_option = ctypes.CDLL(None).mallopt
        # The arenas of further threads cannot hold arrays of over 64 MB, and each would keep its own spare memory.
        for option, value in ((_ARENA_MAX, 1), (_MMAP_MAX, 0), (_TRIM_THRESHOLD, _MOST_KEPT_BYTES)):
            set_option(option, value)
