"""Choices between a new value and the one that an array holds, for kernels that write the choice back.

LLVM compiles `a[i] = new if ... else a[i]` to a masked store, and such a loop takes up to four times as long on an AMD
processor without AVX-512. What these return is stored plainly.
"""

import numpy as np

from radard.model.kernel import kernel


@kernel
def either(condition: bool | np.bool_, new: np.float32, old: np.float32) -> np.float32:
    """Adding 0 changes no number, but hides from the compiler that the old one need not be stored."""
    return (new if condition else old) + np.float32(0)


@kernel
def higher(so_far: np.float32, value: np.float32) -> np.float32:
    """Do as `numpy.fmax` does: the result is NaN only if both are."""
    return either((value > so_far) | (so_far != so_far), value, so_far)


@kernel
def weaker_echo(so_far: np.float32, dbz: np.float32) -> np.float32:
    """Return the lower, unless `dbz` is no echo or not observed."""
    return either((dbz > np.float32(-np.inf)) & (dbz < so_far), dbz, so_far)
