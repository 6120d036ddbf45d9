"""The one way in which radard compiles a loop."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import structlog

P = ParamSpec("P")
R = TypeVar("R")

_jit = functools.partial(numba.njit, nogil=True, error_model="numpy")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile the function on first use, keep it on disk, and let it run beside other threads.

    There is no blanket `fastmath`: it assumes that NaN and infinity never occur, and here they carry
    meaning. The disk cache notices changes to a kernel's own file only, so a kernel calls no kernel
    from another file.
    """
    compiled = _jit(function)
    # Numba raises a RuntimeError if it finds no folder for the cache.
    with contextlib.suppress(RuntimeError):
        try:
            _attach_forgiving_cache(compiled, function)
        except (ImportError, AttributeError, TypeError):
            # That rests on Numba's private classes. Should a release change them, its own cache serves.
            compiled = _jit(function, cache=True)
    return cast("Callable[P, R]", compiled)


def _attach_forgiving_cache(compiled: Any, function: Callable[..., Any]) -> None:
    cache_type = _forgiving_cache_type()
    if not hasattr(compiled._cache, "load_overload"):
        raise AttributeError("load_overload")
    compiled._cache = cache_type(function)


@functools.cache
def _forgiving_cache_type() -> Callable[[Callable[..., Any]], Any]:
    """This is `cache=True`, except that a cache that is damaged, full or not writable costs only time."""
    from numba.core.caching import FunctionCache

    load, save, flush = FunctionCache.load_overload, FunctionCache.save_overload, FunctionCache.flush

    class ForgivingCache(FunctionCache):  # type: ignore[misc]
        def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
            try:
                found = load(self, *arguments, **keywords)
            except Exception:
                found = None
                with contextlib.suppress(OSError):
                    flush(self)
            if found is None:
                _announce_compiling()
            return found

        def save_overload(self, *arguments: Any, **keywords: Any) -> None:
            with contextlib.suppress(Exception):
                save(self, *arguments, **keywords)

    return ForgivingCache


@functools.cache
def _announce_compiling() -> None:
    structlog.get_logger("radard").info("compiling kernels", note="this takes up to a minute, once for each version")
