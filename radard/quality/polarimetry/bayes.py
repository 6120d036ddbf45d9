"""Clutter by a naive Bayes classifier (Falconi et al. 2016, eq. 1 to 4).

The features are the standard deviations of ZDR, PHIDP and RHOHV in a box of gates. Each has a GEV likelihood for
weather and one for clutter, and the classes are equally likely beforehand, so the log odds of clutter are the sum of
the features' log likelihood ratios. A moment that is missing drops out of the sum.
"""

import functools
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from radard.model import Floats, Mask, Sweep
from radard.model.memory import Record
from radard.model.options import Settings
from radard.quality.polarimetry.gev import Gev
from radard.quality.polarimetry.measured import NAMES, moment_of, only_at, read_phase, signal_to_noise_db
from radard.statistics.boxes import Spread, spread

WINDOWS = (3, 5, 7)
LESSON = "bayes"

_WEATHER_REACHES = {"ZDR": 1.2, "PHIDP": 15.0, "RHOHV": 0.06}
"""The textures of hail and of the melting layer, which never count as clutter: an archive may have held neither."""
_ROUGHEST = {"ZDR": 8.0, "PHIDP": 128.0, "RHOHV": 0.4}
_TABLE_STEPS = 512
_MOST_LOG_RATIO = 4.0
"""The features are not truly independent, and the far tail of a fit is a guess."""


class Likelihoods(NamedTuple):
    weather: Gev
    clutter: Gev


STARTING = {
    "ZDR": Likelihoods(Gev(0.25, 0.45, 0.25), Gev(-0.1, 2.4, 1.0)),
    "PHIDP": Likelihoods(Gev(0.4, 3.5, 2.5), Gev(-0.1, 42.0, 20.0)),
    "RHOHV": Likelihoods(Gev(0.5, 0.015, 0.015), Gev(-0.1, 0.16, 0.055)),
}


class BayesSettings(Settings):
    probability: float = Field(
        0.95, gt=0, lt=1, description="Of clutter, from which a gate is removed. At a tenth of the odds it is doubtful."
    )
    window_gates: Literal[3, 5, 7] | None = Field(
        None, description="The side of the box, in rays and in gates. Default: the best in learning, else 5."
    )
    min_snr_db: float = Field(10.0, ge=-10, le=60, description="Weaker echo is not judged: noise alone makes it rough.")


class Classifier(NamedTuple):
    window_gates: int = 5
    likelihoods: Mapping[str, Likelihoods] = STARTING

    def log_odds(self, textures: Mapping[str, Floats]) -> Floats:
        """Return the log odds of clutter from one or more features; NaN where none has a value."""
        shape = next(iter(textures.values())).shape
        total, is_judged = np.zeros(shape, np.float32), np.zeros(shape, np.bool_)
        for quantity, texture in textures.items():
            known = np.isfinite(texture)
            steps = np.minimum(texture[known] * (_TABLE_STEPS / _ROUGHEST[quantity]), _TABLE_STEPS - 1)
            total[known] += _log_ratios(quantity, self.likelihoods[quantity]).take(steps.astype(np.intp))
            is_judged |= known
        total[~is_judged] = np.nan
        return total


def as_lesson(classifiers: list[Classifier], best_window_gates: int) -> Record:
    record = {
        f"{quantity}_{classifier.window_gates}": np.array(pair)
        for classifier in classifiers
        for quantity, pair in classifier.likelihoods.items()
    }
    return {**record, "window_gates": np.array(best_window_gates)}


def classifier_from(lesson: Record | None, window_gates: int | None = None) -> Classifier:
    """Return the classifier that was learned, with the starting parameters for whatever is missing or unsound."""
    lesson = lesson or {}
    best = next((each for each in WINDOWS if np.array_equal(lesson.get("window_gates", 0), each)), 5)
    window_gates, likelihoods = window_gates or best, dict(STARTING)
    for quantity in STARTING:
        pair = lesson.get(f"{quantity}_{window_gates}", np.empty(0))
        if pair.shape == (2, 3) and pair.dtype.kind == "f" and np.isfinite(pair).all() and (pair[:, 2] > 0).all():
            likelihoods[quantity] = Likelihoods(*(Gev(*row) for row in pair.tolist()))
    return Classifier(window_gates, likelihoods)


def spreads(sweep: Sweep, gates: Mask, window_gates: int) -> dict[str, Spread]:
    """Return the spread among these gates of each moment that the sweep has. A fifth of the box must be filled."""
    found, at_least = {}, max(4, window_gates**2 // 5)
    for quantity in NAMES:
        if moment := moment_of(sweep, quantity):
            values, period = read_phase(moment) if quantity == "PHIDP" else (moment.values(), 0.0)
            found[quantity] = spread(only_at(gates, values), window_gates, window_gates, at_least, period)
    return found


def clutter_probability(
    sweep: Sweep, dbz: Floats, lesson: Record | None = None, settings: BayesSettings | None = None
) -> Floats:
    """Return the probability that each gate of `dbz`, the sweep's TH or DBZH, is clutter.

    `lesson` is what `radard learn bayes` stored, if anything. The result is NaN where there is no telling: in weak or
    isolated echo, and everywhere in a sweep without polarimetric moments.
    """
    log_odds, _ = classify(sweep, dbz, lesson, settings or BayesSettings())
    return np.asarray(1 / (1 + np.exp(-log_odds)), np.float32)


def classify(
    sweep: Sweep, dbz: Floats, lesson: Record | None, settings: BayesSettings
) -> tuple[Floats, dict[str, Spread]]:
    """Return the log odds of clutter, and the spreads that they come from."""
    classifier = classifier_from(lesson, settings.window_gates)
    found = spreads(sweep, signal_to_noise_db(sweep, dbz) >= settings.min_snr_db, classifier.window_gates)
    if not found:
        return np.full(dbz.shape, np.nan, np.float32), found
    return classifier.log_odds({quantity: each.deviation for quantity, each in found.items()}), found


@functools.lru_cache(maxsize=256)
def _log_ratios(quantity: str, likelihoods: Likelihoods) -> Floats:
    """Tabulate the log likelihood ratio. It never falls with roughness, although the tails of two fits may cross."""
    textures = (np.arange(_TABLE_STEPS) + 0.5) * _ROUGHEST[quantity] / _TABLE_STEPS
    weather, clutter = (np.maximum(gev.density(textures), 1e-30) for gev in likelihoods)
    ratios = np.clip(np.log(clutter / weather), -_MOST_LOG_RATIO, _MOST_LOG_RATIO)
    mode = int(weather.argmax())
    ratios[:mode], ratios[mode:] = ratios[mode], np.maximum.accumulate(ratios[mode:])
    return np.where(textures < _WEATHER_REACHES[quantity], np.minimum(ratios, 0), ratios).astype(np.float32)
