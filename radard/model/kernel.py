"""The one way in which radard compiles a loop."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import structlog
from numba.core.caching import FunctionCache

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile the function on first use, keep it on disk, and let it run beside other threads.

    There is no blanket `fastmath`: it assumes that NaN and infinity never occur, and here they carry
    meaning. The disk cache notices changes to a kernel's own file only, so a kernel calls no kernel
    from another file.
    """
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    # This is `cache=True`, except that a cache that is damaged, full or not writable costs only time.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)
    return cast("Callable[P, R]", compiled)


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            _announce_compiling()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


@functools.cache
def _announce_compiling() -> None:
    structlog.get_logger("radard").info("compiling kernels", note="this takes up to a minute, once for each version")
