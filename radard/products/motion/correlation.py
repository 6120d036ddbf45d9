"""How far each tile of a map has moved, by phase correlation (Picciotti et al. 2018, product 3)."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from radard.model import Floats
from radard.products.motion.pyramid import enlarge, shrink

TILE = 32
_STRIDE = TILE // 2
_REACH = TILE // 4
"""The largest shift that is looked for, in cells. A longer one is found on a coarser map."""
_FAINTEST_DB = 0.1
"""A tile with less structure than this, as a root mean square, is passed over."""
_CLEAR_DB = 10.0
"""Weights rise with structure up to this, so that a storm's core outvotes its swelling flanks."""
_WHITENING = 0.25

_TAPER = np.outer(*2 * [np.sin(np.pi * (np.arange(TILE) + 0.5) / TILE)]).astype(np.float32)
_FREQUENCIES = np.hypot(np.fft.fftfreq(TILE)[:, np.newaxis], np.fft.rfftfreq(TILE))
_PASSBAND = np.exp(-((_FREQUENCIES / 0.3) ** 2)).astype(np.float32)
_MIRRORED = np.array([1, *(TILE // 2 - 1) * [2], 1], np.float32) / TILE**2
_LAGS = np.arange(-_REACH - 1, _REACH + 2)


class Shifts(NamedTuple):
    rows: Floats
    """Of the tiles' centres."""
    columns: Floats
    cells: Floats
    """2 x tile rows x tile columns: southward, then eastward."""
    weights: Floats
    """From 0 for a tile that tells nothing, to 1 for a perfect match of clear structure."""


def find_shifts(earlier: Floats, later: Floats) -> Shifts:
    """Compare half-overlapping tiles where both maps are observed, so that a radar's coming or going moves nothing."""
    from scipy import fft

    unseen = 0 * (earlier + later)
    tiles = [_tiles(each + unseen) for each in (earlier, later)]
    contrast_db = np.sqrt(np.minimum(*(np.einsum("ijkl,ijkl->ij", each, each) for each in tiles))) / TILE
    cells, weights = np.zeros((2, *contrast_db.shape), np.float32), np.zeros_like(contrast_db)
    if (used := contrast_db > _FAINTEST_DB).any():
        before, after = (fft.rfft2(each[used] * _TAPER) for each in tiles)
        cross = after * before.conj()
        power = np.abs(cross) + np.float32(1e-6)
        # Pure phase would give the faint waves, which are mostly noise, the same say as the strong ones.
        gain = _PASSBAND * power ** np.float32(-_WHITENING)
        cells[:, used], heights = _peaks(fft.irfft2(cross * gain))
        likeness = heights / ((power * gain).sum(axis=1) @ _MIRRORED)
        weights[used] = np.maximum(likeness, 0) ** 4 * np.minimum(contrast_db[used] / _CLEAR_DB, 1)
    rows, columns = (np.arange(count, dtype=np.float32) * _STRIDE + (_STRIDE - 1) / 2 for count in weights.shape)
    return Shifts(rows, columns, cells, weights)


def _tiles(values: Floats) -> Floats:
    """Return the departures from the local mean, which are 0 where nothing is observed."""
    half = shrink(values)
    quarter = shrink(half)
    detail = enlarge(enlarge(enlarge(-shrink(quarter), quarter, 0), half, 0), values, 1)
    rows, columns = values.shape
    padded = np.zeros((rows + -rows % _STRIDE + _STRIDE, columns + -columns % _STRIDE + _STRIDE), np.float32)
    np.copyto(padded[_STRIDE // 2 :, _STRIDE // 2 :][:rows, :columns], detail, where=detail == detail)
    return sliding_window_view(padded, (TILE, TILE))[::_STRIDE, ::_STRIDE]


def _peaks(surfaces: Floats) -> tuple[Floats, Floats]:
    """Return the place of each maximum, by a parabola through its neighbours, and its height."""
    near, tile, side = surfaces[:, _LAGS[:, np.newaxis], _LAGS], np.arange(len(surfaces)), len(_LAGS) - 2
    row, column = (each + 1 for each in np.divmod(near[:, 1:-1, 1:-1].reshape(len(near), -1).argmax(axis=1), side))
    height = near[tile, row, column]
    below = np.stack([near[tile, row - 1, column], near[tile, row, column - 1]])
    above = np.stack([near[tile, row + 1, column], near[tile, row, column + 1]])
    fraction = (above - below) / np.maximum(2 * (2 * height - above - below), 1e-9)
    is_peak = (np.maximum(above, below) <= height).all(axis=0)
    return (_LAGS[np.stack([row, column])] + fraction.clip(-0.5, 0.5)).astype(np.float32), height * is_peak
