"""Apply a solved kriging to a whole map. Its fields are smooth, so they are convolved on a coarser lattice."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, sparse

from radard.gauges.kriging import REACH_KM, SMOOTHING_KM, Kriging, Values
from radard.model import Floats, Grid

_SPACING_KM = 3.0


def kriged_map(kriging: Kriging, radar_mm: Floats, grid: Grid, max_factor: float) -> Floats:
    """Return the adjusted totals, NaN where the radar's are."""
    cells_km = np.array([grid.cell_height_m, grid.cell_width_m]) / 1000
    strides = np.maximum(np.round(_SPACING_KM / cells_km), 1)
    steps_km, shape = strides * cells_km, ((np.array(grid.shape) - 1) // strides + 2).astype(int)
    down, across = (_interpolation(np.arange(grid.shape[n]) / strides[n], shape[n]) for n in (0, 1))

    def on_grid(lattice: Values) -> Values:
        return np.asarray(down @ (across @ lattice.T).T)

    def blurred(values: Floats) -> Floats:
        # Going to the lattice and back blurs too.
        sigmas = np.sqrt(np.maximum((SMOOTHING_KM / steps_km) ** 2 - (strides > 1) / 3, 0))
        return np.asarray(ndimage.gaussian_filter((across.T @ (down.T @ values).T).T, sigmas, mode="constant"))

    is_seen = np.isfinite(radar_mm)
    smooth_mm = blurred(np.where(is_seen, radar_mm, 0)) / np.maximum(blurred(is_seen.astype(np.float32)), 1e-6)
    fields = tuple(map(on_grid, _fields(kriging, steps_km, shape)))
    adjusted_mm = kriging.adjusted(radar_mm, on_grid(smooth_mm), fields, max_factor)
    # Beyond the gauges' reach the transforms leave rounding errors.
    return np.where(fields[0] > 1e-5, adjusted_mm, radar_mm).astype(np.float32, copy=False)


def _fields(kriging: Kriging, steps_km: NDArray[np.float64], shape: NDArray[np.int_]) -> list[Floats]:
    reaches = np.minimum([math.ceil(REACH_KM / step_km) for step_km in steps_km], shape)
    padded = [fft.next_fast_len(int(length), real=True) for length in shape + reaches]
    offsets_km = [fft.fftfreq(length, 1 / length) * step_km for length, step_km in zip(padded, steps_km, strict=True)]
    distances_km = np.hypot(offsets_km[0][:, np.newaxis], offsets_km[1], dtype=np.float32)
    far, near = map(fft.rfft2, kriging.model.correlations(distances_km))
    rows, columns = (_interpolation(kriging.places_km[:, n] / steps_km[n], shape[n]) for n in (0, 1))
    fields = []
    for weights, spectrum in zip([np.ones(rows.shape[0]), *kriging.weights], (far, far, near, near), strict=True):
        spikes = (rows.T @ columns.multiply(weights[:, np.newaxis])).astype(np.float32).toarray()
        fields.append(fft.irfft2(fft.rfft2(spikes, padded) * spectrum, padded)[: shape[0], : shape[1]])
    return fields


def _interpolation(positions: NDArray[np.floating], nodes: int) -> sparse.csr_array:
    """Return the matrix, positions x nodes, that interpolates linearly."""
    below = np.minimum(positions.astype(int), nodes - 2)
    shares = np.column_stack([below + 1 - positions, positions - below]).astype(np.float32)
    layout = (below[:, np.newaxis] + [0, 1]).ravel(), 2 * np.arange(len(below) + 1)
    return sparse.csr_array((shares.ravel(), *layout), shape=(len(below), nodes))
