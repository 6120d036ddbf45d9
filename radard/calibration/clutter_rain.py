"""Keep rain out of the ground clutter: it adds to the echo, and weakens all that lies behind it."""

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats, Mask

TILE = 10
"""The side of the squares in which rain is sought and regions are merged, in rays and in gates."""

_RAIN_DBZ = 5.0
_SMOOTH_DB, _SMOOTH_SHARE = 2.5, 0.5
_RISE_DB, _RISEN_SHARE = 12.0, 0.3
_WIDESPREAD_SHARE = 0.6


def tiles_of(shape: tuple[int, ...]) -> NDArray[np.intp]:
    rays, gates = np.arange(shape[0]) // TILE, np.arange(shape[1]) // TILE
    return np.asarray(rays[:, np.newaxis] * (gates[-1] + 1) + gates)


def under_rain(dbz: Floats, usual_dbz: Floats | None = None) -> Mask:
    """Return the gates in, beside or behind rain.

    A tile has rain if much of it is echo that is smooth along the ray, as clutter is not; or, given the dry picture,
    if much of it is echo far above that.
    """
    has_echo, is_smooth = dbz >= _RAIN_DBZ, np.zeros(dbz.shape, np.bool_)
    with np.errstate(invalid="ignore"):
        is_level = np.abs(np.diff(dbz, axis=1)) <= _SMOOTH_DB
    is_smooth[:, 1:-1] = is_level[:, 1:] & is_level[:, :-1]
    wet = _shares(has_echo & is_smooth) >= _SMOOTH_SHARE
    if usual_dbz is not None:
        wet |= _shares(has_echo & (dbz > usual_dbz + _RISE_DB)) >= _RISEN_SHARE
    wet = np.logical_or.accumulate(wet, axis=1)
    wet[:, :-1] |= wet[:, 1:]
    wet |= np.roll(wet, 1, axis=0) | np.roll(wet, -1, axis=0)
    # Rain between dense clutter shows no smooth echo, so the gaps in widespread rain are not believed.
    wet |= wet.mean() > _WIDESPREAD_SHARE
    return np.asarray(wet.repeat(TILE, axis=0).repeat(TILE, axis=1)[: dbz.shape[0], : dbz.shape[1]])


def _shares(gates: Mask) -> NDArray[np.float64]:
    """A tile that the edge cuts short counts as a whole one, so that a few gates cannot make it wet."""
    padded = np.pad(gates, [(0, -size % TILE) for size in gates.shape])
    return np.asarray(padded.reshape(-1, TILE, padded.shape[1] // TILE, TILE).sum(axis=1).sum(axis=2) / TILE**2)
