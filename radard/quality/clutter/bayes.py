"""Clutter by a naive Bayes classifier (Falconi et al. 2016, eq. 1 to 4).

The features are the standard deviations of ZDR, PHIDP and RHOHV in a box of gates. Each has a GEV likelihood for
weather and one for clutter, and the classes are equally likely beforehand, so the log odds of clutter are the sum of
the features' log likelihood ratios. A moment that is missing drops out of the sum.

A rough box does not always mean a wrong reflectivity: the roughness may be the neighbours', or that of hail, or come
from clutter that the radar has taken out of DBZH but not out of the other moments. Such gates are spared.
"""

import functools
import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.model import NO_ECHO, Bytes, Floats, Mask, Sweep
from radard.model.memory import Record
from radard.model.options import Settings
from radard.quality.polarimetry.moments import (
    NAMES,
    lacks_moments,
    moment_of,
    only_at,
    read_phase,
    signal_to_noise_db,
)
from radard.quality.step import Step
from radard.quality.work import ENOUGH_TO_REMOVE, VolumeWork
from radard.statistics.boxes import Spread, spread
from radard.statistics.gev import Gev

WINDOWS = (3, 5, 7)
BAYES_RECORD = "bayes"
"""The name under which `radard learn bayes` stores a site's classifiers."""

_WEATHER_REACHES = {"ZDR": 1.2, "PHIDP": 15.0, "RHOHV": 0.06}
"""The textures of hail and of the melting layer, which never count as clutter: an archive may have held neither."""
_ROUGHEST = {"ZDR": 8.0, "PHIDP": 128.0, "RHOHV": 0.4}
_TABLE_STEPS = 512
_MOST_LOG_RATIO = 4.0
"""The features are not truly independent, and the far tail of a fit is a guess."""

_PER_DECADE = 50
_SPARED = 40
"""The most evidence at a gate that is like rain. Alone it does nothing, but it adds to other filters' evidence."""
_FAINT_DBZ = 5.0
_SMOOTH_DB, _NEVER_WEATHER_RHOHV = 4.0, 0.5
_RAIN_RHOHV, _RAIN_PHASE_DEG = 0.9, 15.0
_CORE_DBZ, _CORE_BEND_DB = 40.0, 8.0

_Gates = tuple[NDArray[np.intp], NDArray[np.intp]]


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


def as_record(classifiers: list[Classifier], best_window_gates: int) -> Record:
    record = {
        f"{quantity}_{classifier.window_gates}": np.array(pair)
        for classifier in classifiers
        for quantity, pair in classifier.likelihoods.items()
    }
    return {**record, "window_gates": np.array(best_window_gates)}


def classifier_from(learned: Record | None, window_gates: int | None = None) -> Classifier:
    """Return the classifier that was learned, with the starting parameters for whatever is missing or unsound."""
    learned = learned or {}
    best = next((each for each in WINDOWS if np.array_equal(learned.get("window_gates", 0), each)), 5)
    window_gates, likelihoods = window_gates or best, dict(STARTING)
    for quantity in STARTING:
        pair = learned.get(f"{quantity}_{window_gates}", np.empty(0))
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
    sweep: Sweep, dbz: Floats, learned: Record | None = None, settings: BayesSettings | None = None
) -> Floats:
    """Return the probability that each gate of `dbz`, the sweep's TH or DBZH, is clutter.

    `learned` is what `radard learn bayes` stored, if anything. The result is NaN where there is no telling: in weak or
    isolated echo, and everywhere in a sweep without polarimetric moments.
    """
    log_odds, _ = classify(sweep, dbz, learned, settings or BayesSettings())
    return np.asarray(1 / (1 + np.exp(-log_odds)), np.float32)


def classify(
    sweep: Sweep, dbz: Floats, learned: Record | None, settings: BayesSettings
) -> tuple[Floats, dict[str, Spread]]:
    """Return the log odds of clutter, and the spreads that they come from."""
    classifier = classifier_from(learned, settings.window_gates)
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


def bayes_evidence(sweep: Sweep, dbz: Floats, learned: Record | None, settings: BayesSettings) -> Bytes:
    """Return 100 from the threshold up, and 50 less for each tenth of the odds below it."""
    log_odds, spreads = classify(sweep, dbz, learned, settings)
    decades = (log_odds - math.log(settings.probability / (1 - settings.probability))) / math.log(10)
    gates = np.divmod(np.flatnonzero(decades > -ENOUGH_TO_REMOVE / _PER_DECADE), sweep.gates)
    bends_db = _bends_db(dbz, gates)
    most = np.where(_is_like_rain(sweep, dbz, spreads, gates, bends_db), _SPARED, ENOUGH_TO_REMOVE)
    most[(dbz[gates] >= _CORE_DBZ) & (bends_db <= _CORE_BEND_DB)] = 0
    evidence = np.zeros(dbz.shape, np.uint8)
    evidence[gates] = np.minimum(ENOUGH_TO_REMOVE + _PER_DECADE * decades[gates], most)
    return evidence


def _is_like_rain(sweep: Sweep, dbz: Floats, spreads: dict[str, Spread], gates: _Gates, bends_db: Floats) -> Mask:
    """Say which gates are faint, have a smooth reflectivity, or have the correlation and the phase of rain."""
    is_smooth = spread(only_at(dbz > NO_ECHO, dbz), 3, 3, at_least=6).deviation[gates] <= _SMOOTH_DB
    is_smooth |= bends_db <= _SMOOTH_DB
    is_pure = np.zeros_like(is_smooth)
    if moment := moment_of(sweep, "RHOHV"):
        rhohv = moment.values()[gates]
        is_smooth &= ~(rhohv + spreads["RHOHV"].to_mean[gates] < _NEVER_WEATHER_RHOHV)
        is_pure = rhohv >= _RAIN_RHOHV
    if "PHIDP" in spreads:
        is_pure &= np.abs(spreads["PHIDP"].to_mean[gates]) <= _RAIN_PHASE_DEG
    return np.asarray(is_smooth | is_pure | (dbz[gates] < _FAINT_DBZ))


def _bends_db(dbz: Floats, gates: _Gates) -> Floats:
    """Return the mean size of the second difference over seven gates. A storm's flank is steep, but bends little."""
    along = np.clip(gates[1] + np.arange(-3, 4)[:, None], 0, dbz.shape[1] - 1)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.abs(np.diff(dbz[gates[0], along], 2, axis=0)).mean(axis=0))


def _run(volume: VolumeWork, settings: BayesSettings) -> None:
    learned = volume.memory.learned(BAYES_RECORD)
    for work in volume.sweeps:
        if any(moment_of(work.sweep, quantity) for quantity in NAMES):
            work.add_evidence("bayes", bayes_evidence(work.sweep, work.dbz, learned, settings))


STEPS = (
    Step(
        "bayes",
        "clean",
        _run,
        settings=BayesSettings,
        lacks=lacks_moments("bayes", *NAMES),
        quantities=("ZDR", *NAMES["PHIDP"], "RHOHV", "SNRH"),
        flags={"bayes": 12},
    ),
)
