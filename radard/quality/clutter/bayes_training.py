"""Train the Bayes classifier on a site's own scans, and score it on those held out (Falconi et al. 2016, eq. 6 to 8).

The labels come from reflectivity alone, so that the scores owe nothing to the features that they judge:

- clutter: the radar's own filter took 10 dB or more off TH, or the echo is rough and is there in nearly every scan;
- weather: the echo is smooth, fills its box, and was left alone by that filter.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from radard.model import NO_ECHO, Floats, InputError, Mask, Sweep, Volume
from radard.quality.clutter.bayes import STARTING, WINDOWS, BayesSettings, Classifier, Likelihoods, spreads
from radard.quality.polarimetry.moments import NAMES, moment_of, only_at, signal_to_noise_db
from radard.statistics.boxes import spread
from radard.statistics.contingency import Contingency
from radard.statistics.gev import Gev

ENOUGH_GATES = 200

_SWEEPS, _GATES_PER_KIND, _MOST_GATES = 2, 4000, 1_000_000
_FILTERED_DB, _UNTOUCHED_DB = 10, 2
_SMOOTH_DB, _ROUGH_DB, _FAINTEST_WEATHER_DBZ = 4, 6, 10
_PERSISTENT_SHARE, _PERSISTENT_SCANS = 0.9, 6
_SECTOR_DEG = 20
_WEATHER, _FILTERED, _ROUGH = range(3)

_Geometry = tuple[float, int, int, float]
_SAMPLE = np.dtype(
    [
        ("scan", np.int32),
        ("geometry", np.int32),
        ("gate", np.int32),
        ("sector", np.int8),
        ("kind", np.int8),
        ("textures", np.float32, (len(WINDOWS), len(NAMES))),
    ]
)


class Scores(NamedTuple):
    """With clutter as the event. Each is None if the held-out gates cannot tell."""

    csi: float | None
    pod: float | None
    far: float | None

    @classmethod
    def of(cls, is_found: Mask, is_clutter: Mask) -> Self:
        """FAR is F / (H + F); the paper's eq. 8 misprints it as F / (H + M)."""
        scores = Contingency.of(is_found, is_clutter).scores()
        csi, far = scores["csi"] if is_clutter.any() else None, None if is_clutter.all() else scores["far"]
        return cls(csi, scores["pod"], far)


class Trial(NamedTuple):
    classifier: Classifier
    scores: Scores


@dataclass(frozen=True)
class Training:
    scans: int
    held_out: str
    quantities: list[str]
    gates: dict[str, dict[str, int]]
    """By part (training, held out) and class."""
    trials: list[Trial]
    starting: Scores
    """Of the starting parameters, on the same gates."""

    @property
    def best(self) -> Trial:
        """A tie goes to the paper's choice of 5."""
        return max(self.trials, key=lambda trial: (round(trial.scores.csi or 0, 3), trial.classifier.window_gates == 5))


class Trainer:
    """Is given a site's volumes, oldest first, and keeps a bounded sample of their gates."""

    def __init__(self, settings: BayesSettings) -> None:
        self._min_snr_db, self._random = settings.min_snr_db, np.random.default_rng(0)
        self._samples: list[NDArray[np.void]] = []
        self._echoes: dict[_Geometry, NDArray[np.uint32]] = {}
        self._sweeps: Counter[_Geometry] = Counter()
        self._scans, self._kept_share = 0, 1.0

    def add(self, volume: Volume) -> None:
        usable = [each for each in volume.sweeps if each.reflectivity and any(moment_of(each, q) for q in NAMES)]
        for sweep in sorted(usable, key=lambda sweep: sweep.elevation_deg)[:_SWEEPS]:
            self._samples.append(self._sample(sweep))
        self._scans += bool(usable)
        if sum(map(len, self._samples)) > _MOST_GATES:
            self._samples, self._kept_share = [np.concatenate(self._samples)[::2].copy()], self._kept_share / 2

    def train(self) -> Training:
        """Fit and score each window, or raise an InputError if the scans have too little to learn from."""
        if not self._samples:
            raise InputError("no sweep has ZDR, PHIDP or RHOHV beside its reflectivity")
        samples = self._labelled()
        is_clutter, textures = samples["kind"] != _WEATHER, samples["textures"]
        if self._scans >= 3:
            held_out, is_held = "the last third of the scans", samples["scan"] >= self._scans - self._scans // 3
        else:
            held_out, is_held = f"every third sector of {_SECTOR_DEG} degrees", samples["sector"] % 3 == 2
        gates = {
            name: {"weather": int((part & ~is_clutter).sum()), "clutter": int((part & is_clutter).sum())}
            for name, part in (("training", ~is_held), ("held_out", is_held))
        }
        if max(gates["training"].values()) < ENOUGH_GATES:
            raise InputError(f"fewer than {ENOUGH_GATES} gates are clearly weather or clutter; give more scans")

        def trial(classifier: Classifier) -> Trial:
            features = dict(zip(NAMES, textures[is_held, WINDOWS.index(classifier.window_gates)].T, strict=True))
            return Trial(classifier, Scores.of(classifier.log_odds(features) > 0, is_clutter[is_held]))

        trials = [
            trial(Classifier(window, _fit(textures[~is_held, index], is_clutter[~is_held])))
            for index, window in enumerate(WINDOWS)
        ]
        quantities = [name for index, name in enumerate(NAMES) if np.isfinite(textures[..., index]).any()]
        return Training(self._scans, held_out, quantities, gates, trials, trial(Classifier()).scores)

    def _sample(self, sweep: Sweep) -> NDArray[np.void]:
        assert sweep.reflectivity
        filtered = sweep.reflectivity.values()
        total = sweep.moments["TH"].values() if "TH" in sweep.moments else filtered
        is_strong = signal_to_noise_db(sweep, total) >= self._min_snr_db
        geometry = round(sweep.elevation_deg * 4) / 4, sweep.rays, sweep.gates, sweep.gate_length_m
        self._echoes.setdefault(geometry, np.zeros(total.shape, np.uint32))[is_strong] += 1
        self._sweeps[geometry] += 1
        kinds = [np.flatnonzero(is_strong & kind) for kind in _kinds(total, filtered)]
        kinds = [
            self._random.permutation(each)[: int(self._kept_share * min(each.size, _GATES_PER_KIND))] for each in kinds
        ]
        gates = np.concatenate(kinds)
        sample = np.zeros(gates.size, _SAMPLE)
        sample["scan"], sample["geometry"], sample["gate"] = self._scans, list(self._echoes).index(geometry), gates
        sample["sector"] = sweep.azimuths_deg[gates // sweep.gates] // _SECTOR_DEG
        sample["kind"], sample["textures"] = np.repeat(range(len(kinds)), [each.size for each in kinds]), np.nan
        for index, window in enumerate(WINDOWS):
            for quantity, found in spreads(sweep, is_strong, window).items():
                sample["textures"][:, index, list(NAMES).index(quantity)] = found.deviation.take(gates)
        return sample

    def _labelled(self) -> NDArray[np.void]:
        """Drop rough echo that comes and goes, and gates that no window can judge."""
        samples = np.concatenate(self._samples)
        keep = samples["kind"] != _ROUGH
        for index, (geometry, echoes) in enumerate(self._echoes.items()):
            if (sweeps := self._sweeps[geometry]) >= _PERSISTENT_SCANS:
                own = samples["geometry"] == index
                keep[own] |= echoes.take(samples["gate"][own]) >= _PERSISTENT_SHARE * sweeps
        labelled: NDArray[np.void] = samples[keep & np.isfinite(samples["textures"]).any(axis=(1, 2))]
        return labelled


def _kinds(total: Floats, filtered: Floats) -> tuple[Mask, Mask, Mask]:
    """Return the gates of weather, those that the radar filtered, and those that are merely rough."""
    echo = only_at(total > NO_ECHO, total)
    taken_db = echo - np.nan_to_num(filtered, nan=-np.inf, neginf=-np.inf)
    is_smooth = spread(echo, 5, 5, at_least=24).deviation <= _SMOOTH_DB
    # The edge of a shower is steep but even, so roughness is measured on what the slope leaves over.
    is_rough = spread(spread(echo, 1, 3, at_least=2).to_mean, 3, 3, at_least=4).deviation >= _ROUGH_DB / 2
    is_filtered = (taken_db >= _FILTERED_DB) & ~is_smooth
    is_weather = is_smooth & (taken_db <= _UNTOUCHED_DB) & (total >= _FAINTEST_WEATHER_DBZ)
    return is_weather, is_filtered, is_rough & ~is_smooth & ~is_filtered


def _fit(textures: Floats, is_clutter: Mask) -> dict[str, Likelihoods]:
    """Fit each feature and class that has enough gates. The others keep their starting parameters."""
    likelihoods = {}
    for quantity, texture in zip(NAMES, textures.T, strict=True):
        samples = (texture[gates & np.isfinite(texture)] for gates in (~is_clutter, is_clutter))
        pairs = zip(samples, STARTING[quantity], strict=True)
        likelihoods[quantity] = Likelihoods(
            *(Gev.fit(each) if each.size >= ENOUGH_GATES else gev for each, gev in pairs)
        )
    return likelihoods
