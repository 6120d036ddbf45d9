"""From the classifier's odds to evidence against a gate's reflectivity.

A rough box does not always mean a wrong reflectivity: the roughness may be the neighbours', or that of hail, or come
from clutter that the radar has taken out of DBZH but not out of the other moments.
"""

import math

import numpy as np
from numpy.typing import NDArray

from radard.model import NO_ECHO, Bytes, Floats, Mask, Sweep
from radard.model.memory import Record
from radard.quality.polarimetry.bayes import BayesSettings, classify
from radard.quality.polarimetry.measured import moment_of, only_at
from radard.statistics.boxes import Spread, spread

_ENOUGH, _PER_DECADE = 100, 50
_SPARED = 40
"""Too little for doubt, but it can tip the balance where other filters object as well."""
_FAINT_DBZ = 5.0
_SMOOTH_DB, _NEVER_WEATHER_RHOHV = 4.0, 0.5
_RAIN_RHOHV, _RAIN_PHASE_DEG = 0.9, 15.0
_CORE_DBZ, _CORE_BEND_DB = 40.0, 8.0

_Gates = tuple[NDArray[np.intp], NDArray[np.intp]]


def bayes_evidence(sweep: Sweep, dbz: Floats, lesson: Record | None, settings: BayesSettings) -> Bytes:
    """Return 100 from the threshold up, and 50 less for each tenth of the odds below it."""
    log_odds, spreads = classify(sweep, dbz, lesson, settings)
    decades = (log_odds - math.log(settings.probability / (1 - settings.probability))) / math.log(10)
    gates = np.divmod(np.flatnonzero(decades > -_ENOUGH / _PER_DECADE), sweep.gates)
    bends_db = _bends_db(dbz, gates)
    most = np.where(_is_like_rain(sweep, dbz, spreads, gates, bends_db), _SPARED, _ENOUGH)
    most[(dbz[gates] >= _CORE_DBZ) & (bends_db <= _CORE_BEND_DB)] = 0
    evidence = np.zeros(dbz.shape, np.uint8)
    evidence[gates] = np.minimum(_ENOUGH + _PER_DECADE * decades[gates], most)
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
