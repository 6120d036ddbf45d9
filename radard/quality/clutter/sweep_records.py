"""Keep arrays for each sweep in one record, and find them again when the scan strategy has jittered or changed."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from radard.model import Sweep
from radard.model.memory import Record

_TOLERANCES = np.array([0.15, 0, 0, 0.5, 10])
"""For each number of a layout."""


def layout_of(sweep: Sweep) -> NDArray[np.float64]:
    return np.array([sweep.elevation_deg, sweep.rays, sweep.gates, sweep.gate_length_m, sweep.range_start_m])


def pack(parts: Sequence[Record]) -> Record:
    """Return one record for the parts, each of which holds its sweep's `layout`."""
    return {f"{number}.{name}": array for number, part in enumerate(parts) for name, array in part.items()}


def unpack(record: Record) -> list[Record]:
    parts: dict[str, dict[str, NDArray[np.generic]]] = {}
    for key, array in record.items():
        number, dot, name = key.partition(".")
        if dot:
            parts.setdefault(number, {})[name] = array
    return list(parts.values())


def match(sweeps: Sequence[Sweep], parts: Sequence[Record]) -> list[int | None]:
    """Return the position of each sweep's part. Nearest angles pair first, and sweeps at one angle pair in order."""
    found: list[int | None] = [None] * len(sweeps)
    if sweeps and parts:
        gaps = np.abs(np.array([[layout_of(sweep)] for sweep in sweeps]) - [part["layout"] for part in parts])
        pairs = np.argwhere((gaps <= _TOLERANCES).all(axis=2)).tolist()
        for sweep, part in sorted(pairs, key=lambda pair: round(gaps[pair[0], pair[1], 0], 1)):
            if found[sweep] is None and part not in found:
                found[sweep] = part
    return found
