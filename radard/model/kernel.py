"""The one way in which radard compiles a loop."""

import contextlib
import copy
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import structlog

P = ParamSpec("P")
R = TypeVar("R")

_declared: list[tuple[Any, tuple[Any, ...]]] = []


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile the function on first use, keep it on disk, and let it run beside other threads.

    There is no blanket `fastmath`: it assumes that NaN and infinity never occur, and here they carry
    meaning. The disk cache notices changes to a kernel's own file, and to those of the kernels that it calls by name.
    """
    return _compiled(function, is_light=False)


def light_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Do as `kernel` does, for one that makes no array, returns none, and calls no kernel that returns one.

    Numba then counts no references. It would do so for every row that is taken or passed on, each time waiting until
    all earlier writes have reached the cache.
    """
    return _compiled(function, is_light=True)


def _compiled(function: Callable[P, R], *, is_light: bool) -> Callable[P, R]:
    jit = functools.partial(numba.njit, nogil=True, error_model="numpy", _nrt=not is_light)
    compiled = jit(function)
    # Numba raises a RuntimeError if it finds no folder for the cache.
    with contextlib.suppress(RuntimeError):
        try:
            _attach_forgiving_cache(compiled, function)
        except (ImportError, AttributeError, TypeError):
            # That rests on Numba's private classes. Should a release change them, its own cache serves.
            compiled = jit(function, cache=True)
    return cast("Callable[P, R]", compiled)


def kernel_for(*signatures: tuple[Any, ...], is_light: bool = False) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Do as `kernel` does, for one that only some data call for, so that the warm-up's trial slots may miss it.

    Each signature gives the Numba types of the arguments, for `compile_declared`.
    """

    def declare(function: Callable[P, R]) -> Callable[P, R]:
        compiled = _compiled(function, is_light=is_light)
        _declared.extend((compiled, signature) for signature in signatures)
        return compiled

    return declare


def compile_declared() -> None:
    """Compile, or load, what the modules imported so far have declared with `kernel_for`."""
    for compiled, signature in _declared:
        # With NUMBA_DISABLE_JIT it is a plain function.
        if hasattr(compiled, "compile"):
            compiled.compile(signature)


def _attach_forgiving_cache(compiled: Any, function: Callable[..., Any]) -> None:
    cache_type = _forgiving_cache_type()
    if not hasattr(compiled._cache, "load_overload"):
        raise AttributeError("load_overload")
    compiled._cache = cache_type(function)


@functools.cache
def _forgiving_cache_type() -> Callable[[Callable[..., Any]], Any]:
    """This is `cache=True`, except that a cache that is damaged, full or not writable costs only time.

    It also reads what the installer compiled beside the source. Numba looks there only if it may write there.
    """
    from numba.core.caching import FunctionCache, IndexDataCacheFile

    load, save, flush = FunctionCache.load_overload, FunctionCache.save_overload, FunctionCache.flush

    index_key = FunctionCache._index_key

    class ForgivingCache(FunctionCache):  # type: ignore[misc]
        def _index_key(self, *arguments: Any) -> Any:
            others = _files_behind(self._py_func) - {self._py_func.__code__.co_filename}
            return *index_key(self, *arguments), *sorted(map(_checksum_of, others))

        def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
            try:
                found = load(self, *arguments, **keywords)
            except Exception:
                found = None
                with contextlib.suppress(OSError):
                    flush(self)
            if found is None:
                with contextlib.suppress(Exception):
                    found = load(self._installed(), *arguments, **keywords)
            if found is None:
                _announce_compiling()
            return found

        def _installed(self) -> Any:
            installed, folder = copy.copy(self), Path(self._py_func.__code__.co_filename).with_name("__pycache__")
            stamp = self._impl.locator.get_source_stamp()
            installed._cache_file = IndexDataCacheFile(str(folder), self._impl.filename_base, stamp)
            return installed

        def save_overload(self, *arguments: Any, **keywords: Any) -> None:
            with contextlib.suppress(Exception):
                save(self, *arguments, **keywords)

    return ForgivingCache


def _files_behind(function: Any) -> set[str]:
    """Return the function's file, and those of the kernels that are compiled into it."""
    named = (function.__globals__.get(name) for name in function.__code__.co_names if name != function.__name__)
    called = (each.py_func for each in named if hasattr(each, "py_func"))
    return {function.__code__.co_filename}.union(*map(_files_behind, called))


@functools.cache
def _checksum_of(file: str) -> int:
    return zlib.crc32(Path(file).read_bytes())


@functools.cache
def _announce_compiling() -> None:
    structlog.get_logger("radard").info("compiling kernels", note="this takes a minute or two, once for each version")
