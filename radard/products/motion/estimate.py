"""A smooth field of motion from tiles over a pyramid of scales: SPARE (Picciotti et al. 2018, product 3).

Each scale measures what the coarser ones left unexplained, so a long way is found without a large tile.
"""

import numpy as np

from radard.model import Floats
from radard.products.motion.correlation import TILE, Shifts, find_shifts
from radard.products.motion.flow import Flow, resample
from radard.products.motion.pyramid import shrink
from radard.products.motion.thumbnail import Thumbnail

_FASTEST_M_S = 60
_SMOOTHING_CELLS = 20
_SMOOTHING_M = 32_000
_DOUBT = 0.02
"""The weight of the opinion that the coarser scales were right."""
_OUTLIER_CELLS = 2.0


def follow(earlier: Floats, seconds: float, now: Thumbnail, guess: Flow | None) -> tuple[Flow, Floats]:
    """Return the flow, in the thumbnail's cells, and the weight of the evidence at each node.

    Without a guess the search starts at a scale at which the fastest storms stay within a tile's reach.
    """
    maps, flow = [now.values], guess or now.calm()
    longest_cells = _FASTEST_M_S * seconds / now.cell_m
    while guess is None and max(maps[-1].shape) > TILE and longest_cells > TILE / 8 * 2 ** (len(maps) - 1):
        maps.append(shrink(maps[-1]))
    olds = [earlier]
    for _ in maps[1:]:
        olds.append(shrink(olds[-1]))
    for level in [len(maps) - 1] * (guess is None) + list(reversed(range(len(maps)))):
        flow, weights = _refine(flow, olds[level], maps[level], 2**level, seconds, now.cell_m)
    return flow, weights


def advanced(earlier: Floats, flow: Flow, seconds: float, scale: int = 1) -> Floats:
    """Return the earlier map carried on to now. Its cells are `scale` times the flow's."""
    spacing = max(flow.spacing // scale, 1)
    nodes = Flow.calm(earlier.shape, spacing).nodes()
    offset = np.float32((scale - 1) / 2)
    sources = (flow.upstream(seconds, nodes * scale + offset) - offset) / np.float32(scale)
    return resample(earlier, sources, spacing, earlier.shape)


def _refine(
    flow: Flow, earlier: Floats, later: Floats, scale: int, seconds: float, cell_m: float
) -> tuple[Flow, Floats]:
    shifts = find_shifts(advanced(earlier, flow, seconds, scale), later)
    width = max(_SMOOTHING_CELLS, _SMOOTHING_M / cell_m / scale)
    weights = shifts.weights
    for _ in range(2):
        # A tile that disagrees with its surroundings has matched the wrong cell, or clutter.
        expected, _ = _smooth(shifts._replace(weights=weights), shifts.rows, shifts.columns, width)
        weights = shifts.weights / (1 + np.square(shifts.cells - expected).sum(axis=0) / _OUTLIER_CELLS**2)
    nodes = (flow.nodes() - np.float32((scale - 1) / 2)) / np.float32(scale)
    cells, evidence = _smooth(shifts._replace(weights=weights), nodes[0, :, 0], nodes[1, 0], width)
    return Flow(flow.velocity + cells * np.float32(scale / seconds), flow.spacing), evidence


def _smooth(shifts: Shifts, rows: Floats, columns: Floats, width: float) -> tuple[Floats, Floats]:
    """Return the weighted mean of the tiles round each place. Where they say little, wider surroundings decide."""
    layers = np.concatenate([shifts.cells * shifts.weights, shifts.weights[np.newaxis]])
    sums = layers.sum(axis=(1, 2), keepdims=True)
    mean = sums[:2] / (sums[2] + np.float32(_DOUBT / 4))
    for each in (3 * width, width):
        sums = _bell(rows, shifts.rows, each) @ layers @ _bell(columns, shifts.columns, each).T
        mean = (sums[:2] + _DOUBT * mean) / (sums[2] + _DOUBT)
    return mean, sums[2]


def _bell(places: Floats, centres: Floats, width: float) -> Floats:
    # The cut-off keeps the weights clear of subnormal numbers, which are slow.
    return np.exp(-np.minimum(np.square((places[:, np.newaxis] - centres) / np.float32(width)) / 2, 25))
