"""The one way in which radard compiles a loop."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile the function on first use, keep it on disk, and let it run beside other threads.

    There is no blanket `fastmath`: it assumes that NaN and infinity never occur, and here they carry
    meaning. The disk cache notices changes to a kernel's own file only, so a kernel calls no kernel
    from another file.
    """
    return cast("Callable[P, R]", numba.njit(nogil=True, cache=True, error_model="numpy")(function))
