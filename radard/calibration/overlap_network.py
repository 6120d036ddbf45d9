"""One offset for each radar, from the biases between pairs of them."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from radard.statistics.estimate import Estimate

Pair = tuple[str, str]

_LEAST_UNCERTAINTY_DB = 0.1


def network_offsets(
    biases_db: Mapping[Pair, Estimate], trusted: Collection[str] = (), known_db: Mapping[str, float] | None = None
) -> dict[str, Estimate]:
    """Fit offset(first) - offset(second) to the biases by weighted least squares.

    Biases fix the offsets up to a constant for each linked group of radars. It is chosen so that the group's median
    radar is right, or its `trusted` ones on average, once their `known_db` is subtracted. If any radars are trusted,
    a group without one gets no offsets.
    """
    offsets: dict[str, Estimate] = {}
    for group in _linked_groups(biases_db):
        anchors = np.array([name in trusted or not trusted for name in group])
        if not anchors.any():
            continue
        pairs = {pair: bias for pair, bias in biases_db.items() if pair[0] in group}
        signs = np.array([[(name == first) - (name == second) for name in group] for first, second in pairs])
        values, uncertainties, samples = np.array(list(pairs.values())).T
        weights = 1 / np.maximum(uncertainties, _LEAST_UNCERTAINTY_DB)
        inverse = np.linalg.pinv(signs * weights[:, np.newaxis], rcond=1e-9)
        found = inverse @ (values * weights)
        # Biases that do not add up round a loop show that they are less certain than they claim.
        misfit = (((signs @ found - values) * weights) ** 2).sum() / max(len(pairs) - len(group) + 1, 1)
        deviations = np.linalg.norm(inverse - inverse[anchors].mean(axis=0), axis=1) * math.sqrt(max(misfit, 1))
        unexplained = (found - [(known_db or {}).get(name, 0.0) for name in group])[anchors]
        found -= unexplained.mean() if trusted else np.median(unexplained)
        for name, value, deviation, cells in zip(group, found, deviations, samples @ np.abs(signs), strict=True):
            offsets[name] = Estimate(float(value), float(deviation), int(cells))
    return offsets


def _linked_groups(pairs: Collection[Pair]) -> list[list[str]]:
    groups: list[set[str]] = []
    for pair in pairs:
        joined = set(pair).union(*(group for group in groups if not group.isdisjoint(pair)))
        groups = [group for group in groups if group.isdisjoint(pair)] + [joined]
    return sorted(map(sorted, groups))
