"""Fit the factors of radard/quality/clutter/weight.py, and score the clutter filters on real volumes.

    python benchmarks/clutter_weights.py fit      # prints the factors, and their scores with each country left out
    python benchmarks/clutter_weights.py score    # runs the cleaning as it is, also on the held-out volumes
    python benchmarks/clutter_weights.py steps    # with and without `doppler`, `movement` and a terrain model

The fit is a logistic regression on the logarithm of the weighted evidence. Each factor may only rise, or only fall.
"""

import sys
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from clutter_cases import Case, fitted_cases, held_out_cases, sequences, with_terrain
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.special import expit

from radard.model.memory import ShortMemory
from radard.quality.chain import run_stage
from radard.quality.clutter.clues import Clues
from radard.quality.clutter.verdict import how_unfiltered, summed_evidence
from radard.quality.clutter.weight import FACTORS, JUMP_DB, LEAST_EVIDENCE
from radard.quality.settings import QualitySettings
from radard.quality.steps import FILTERS
from radard.quality.work import ENOUGH_TO_REMOVE, REMOVED, VolumeWork

RISING = ("unfiltered", "dbz", "field", "curvature_db")
"""The clues that speak for clutter. The others speak against it."""
MAY_BE_UNKNOWN = ("curvature_db", "aloft")
SLOPE = 2.0
"""The log-odds of clutter for each factor e of weighted evidence. Fixed, so that the filters' thresholds count."""
RIDGE = 5e-5
SAMPLED_GATES = 1000
BY_AREA = ("clutter", "strong clutter", "inside")
COSTS = {"clutter": 1, "strong clutter": 2, "deep": 5, "cores": 10, "near": 3, "inside": 3, "edge": 2, "other": 2}
"""Of a wrong verdict on all of a case's gates of one kind."""
REMOVED_SHARE = 0.958
"""Of the clutter of the unfiltered radars. It sets the largest weight."""


@dataclass
class Gates:
    """The gates of one kind in one sweep, or a sample of them."""

    case: Case
    is_alone: bool
    place: int
    kind: str
    count: int
    indices: np.ndarray
    shares: np.ndarray
    """Of the clutter or the inside of rain by area, and of other rain by its rate."""
    is_removed: np.ndarray | None = None


def cleanings(cases, skip=()):
    """Yield each case's volume, and then its lowest sweep alone, after the noise stage."""
    for case in cases:
        settings = QualitySettings(skip=skip, verdict={"prefiltered": case.prefiltered})
        for count in dict.fromkeys((len(case.volume.sweeps), 1)):
            memory = ShortMemory(case.volume.time)
            if earlier := case.earlier:
                run_stage("clean", VolumeWork.start(earlier, memory.at(earlier.time)), settings)
            part = replace(case.volume, sweeps=case.volume.sweeps[:count])
            volume = VolumeWork.start(part, memory, terrain=case.terrain, keep_flags=False)
            run_stage("noise", volume, settings)
            yield case, volume, settings


def labelled(case, volume):
    for place, labels in case.labels.items():
        for kind, mask in labels.items() if place < len(volume.sweeps) else ():
            dbz = volume.sweeps[place].dbz
            if len(indices := np.flatnonzero(mask & np.isfinite(dbz))) >= 20:
                rates = 10 ** (np.minimum(dbz.take(indices), 57) / 16 * (kind not in BY_AREA))
                yield Gates(case, len(volume.sweeps) == 1, place, kind, len(indices), indices, rates / rates.sum())


def samples(cases):
    """Yield samples of gates, each with its evidence and clues. `is_removed` is what goes whatever its weight."""
    random = np.random.default_rng(0)
    for case, volume, settings in cleanings(cases):
        for step in FILTERS:
            if step.name in ("texture", "tdbz", "spin", "gradient", "spike", "ring", "spoke"):
                step.run(volume, settings.of(step))
        for gates in labelled(case, volume):
            chances = np.minimum(1, SAMPLED_GATES * np.sqrt(gates.shares) / np.sqrt(gates.shares).sum())
            is_drawn = random.random(gates.count) < chances
            indices, shares = gates.indices[is_drawn], (gates.shares / chances)[is_drawn]
            work = volume.sweeps[gates.place]
            ambiguous, certain = summed_evidence(work, FILTERS)
            clues = Clues(work, volume, ambiguous, how_unfiltered(volume, settings.verdict))
            places = np.divmod(indices, work.sweep.gates)
            values = {name: np.broadcast_to(getattr(clues, name)(*places), len(indices)) for name in FACTORS}
            is_removed = sum((each.take(indices) * 1.0 for each in certain), np.zeros(len(indices))) >= ENOUGH_TO_REMOVE
            is_removed |= (ambiguous.take(indices) >= ENOUGH_TO_REMOVE) & (clues.jump_db(*places) >= JUMP_DB)
            drawn = replace(gates, indices=indices, shares=shares / shares.sum(), is_removed=is_removed)
            yield drawn, ambiguous.take(indices), values


def is_reference(gates):
    return row_of(gates) == ("unfiltered", "clutter") and not gates.is_alone


def cost_of(gates):
    """A case counts less if it is small, or an upper sweep. So does clutter in a sweep alone, where rain must win."""
    is_lone_clutter = gates.is_alone and "clutter" in gates.kind
    share = 0.3 if gates.place or is_lone_clutter else 3 if is_reference(gates) else 1
    return COSTS[gates.kind] * share * min(1, gates.count / 2000) ** 0.5


def ramps(name, clue):
    """Return a column for each stretch of a factor, which falls from 0 to -1 towards rain."""
    values = FACTORS[name].values
    columns = [np.clip((clue - low) / (high - low), 0, 1) for low, high in pairwise(values)]
    columns = [np.nan_to_num(column - 1 if name in RISING else -column) for column in columns]
    return np.column_stack(columns + [-1.0 * np.isnan(clue)] * (name in MAY_BE_UNKNOWN))


def regress(columns, offsets, is_clutter, costs, sizes):
    """Return the sizes, none below 0, that Newton's method reaches from these."""
    ridge = RIDGE * np.diag(np.arange(len(sizes)) > 0)
    for _ in range(30):
        chances = expit(offsets + columns @ sizes)
        curvature = (columns.T * (costs * chances * (1 - chances))) @ columns + ridge
        slope = columns.T @ (costs * (chances - is_clutter)) + ridge @ sizes
        root = cholesky(curvature)
        step = nnls(root, solve_triangular(root.T, curvature @ sizes - slope, lower=True))[0] - sizes
        sizes = sizes + step / max(1, np.abs(step).max())
        if np.abs(step).max() < 0.01:
            break
    return sizes


def fit(drawn):
    groups, evidence, clues = zip(*drawn, strict=True)

    def each_gate(value):
        return np.concatenate([np.broadcast_to(value(gates), len(gates.shares)) for gates in groups])

    evidence = np.concatenate(evidence).astype(float)
    blocks = {name: ramps(name, np.concatenate([values[name] for values in clues])) for name in FACTORS}
    columns = np.column_stack([np.ones(len(evidence)), *blocks.values()])
    offsets = SLOPE * np.log(np.maximum(evidence, 1) / ENOUGH_TO_REMOVE)
    is_clutter, countries = each_gate(lambda gates: "clutter" in gates.kind), each_gate(lambda g: g.case.name[:2])
    is_removed = each_gate(lambda gates: gates.is_removed)
    is_weighed = (evidence >= LEAST_EVIDENCE) & ~is_removed
    costs = each_gate(lambda gates: cost_of(gates) * gates.shares)
    areas = each_gate(lambda gates: gates.count * gates.shares * is_reference(gates))

    def fitted(is_used, start):
        used = np.flatnonzero(is_used & is_weighed)
        return regress(columns[used], offsets[used], is_clutter[used], costs[used] / costs.sum(), start)

    def odds(sizes):
        return np.where(is_weighed, offsets + columns @ sizes, np.where(is_removed, np.inf, -np.inf))

    sizes = fitted(True, np.zeros(columns.shape[1]))
    within = odds(sizes)
    least = np.quantile(within, 1 - REMOVED_SHARE, weights=areas, method="inverted_cdf")
    without = within.copy()
    for country in np.unique(countries):
        without[countries == country] = odds(fitted(countries != country, sizes))[countries == country]
    print(f"MOST_WEIGHT = {np.exp((sizes[0] - least) / SLOPE):.1f}")
    print_factors(blocks, sizes[1:] / SLOPE)
    ends = np.cumsum([len(gates.shares) for gates in groups])
    for title, found in (("Fitted to all", within), ("Each country left out of its own fit", without)):
        parts = np.split(found >= least, ends[:-1])
        print_scores(title, [replace(gates, is_removed=part) for gates, part in zip(groups, parts, strict=True)])


def print_factors(blocks, sizes):
    print("FACTORS = {")
    for name, block in blocks.items():
        own, sizes, values = sizes[: block.shape[1]], sizes[block.shape[1] :], FACTORS[name].values
        factors = [float(f"{factor:.2g}") for factor in np.exp(ramps(name, np.array([*values, np.nan])) @ own)]
        unknown = f", unknown={factors[-1]}" if name in MAY_BE_UNKNOWN else ""
        print(f'    "{name}": Factor({values}, {tuple(factors[:-1])}{unknown}),')
    print("}")


def scored(cases, skip=()):
    for case, volume, settings in cleanings(cases, skip):
        groups = list(labelled(case, volume))
        run_stage("clean", volume, settings)
        for gates in groups:
            yield replace(gates, is_removed=volume.sweeps[gates.place].verdicts.take(gates.indices) == REMOVED)


def row_of(gates):
    return gates.case.group + ", upper sweeps" * bool(gates.place), gates.kind


def print_scores(title, groups):
    """Clutter and the inside of rain are pooled by gates. Other rain is the mean of the cases."""
    rows = defaultdict(lambda: ([], []))
    for gates in groups:
        rows[row_of(gates)][gates.is_alone].append(gates)
    print(f"\n{title}: per cent removed (worst case)\n\n| Cases | Gates | Volume | One sweep |\n|---|---|--:|--:|")
    for (group, kind), sides in sorted(rows.items()):
        cells = []
        for side in sides:
            removed = np.array([100 * gates.shares[gates.is_removed].sum() for gates in side])
            if side:
                mean = np.average(removed, weights=[gates.count ** (kind in BY_AREA) for gates in side])
                worst = removed.argmin() if "clutter" in kind else removed.argmax()
            cells.append(f"{mean:.1f} ({side[worst].case.name} {removed[worst]:.1f})" if side else "")
        print("|", " | ".join((group, kind, *cells)), "|")


def compare_steps():
    """Score what the fit leaves out: velocity and TH, the scan before, and the terrain."""
    filtered = [case for case in fitted_cases() if case.group in ("showers", "left by the radar's filter")]
    filtered = [case for case in filtered if "VRADH" in case.volume.sweeps[0].moments and case.prefiltered is None]
    for step, cases in (("doppler", filtered), ("movement", list(sequences()))):
        print_scores(f"Without {step}", scored(cases, (step,)))
        print_scores(f"With {step}", scored(cases))
    hilly = list(with_terrain())
    print_scores("Without terrain", scored([replace(case, terrain=None) for case in hilly], ("sea",)))
    print_scores("With terrain", scored(hilly, ("sea",)))


if __name__ == "__main__":
    if sys.argv[1:] == ["fit"]:
        fit(samples(fitted_cases()))
    elif sys.argv[1:] == ["score"]:
        print_scores("Fitted", scored(fitted_cases()))
        print_scores("Held out", scored(held_out_cases()))
    elif sys.argv[1:] == ["steps"]:
        compare_steps()
    else:
        sys.exit(__doc__)
