"""A sweep's polarimetric moments in one convention, and how far each gate stands above the noise."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from radard.model import NO_ECHO, NOT_OBSERVED, Floats, Mask, Moment, Sweep
from radard.quality.work import REMOVED, SweepWork, VolumeWork

NAMES = {"ZDR": ("ZDR",), "PHIDP": ("PHIDP", "UPHIDP"), "RHOHV": ("RHOHV",)}
"""The quantities under which each moment comes, best first."""

_FAINTEST_PERCENTILE = 1
_RADIANS_UP_TO = math.tau + 0.05
_COARSEST_RADIAN_STEP = 0.06


class Phase(NamedTuple):
    degrees: Floats
    period_deg: float


def moment_of(sweep: Sweep, quantity: str) -> Moment | None:
    return next((sweep.moments[name] for name in NAMES[quantity] if name in sweep.moments), None)


def only_at(gates: Mask, values: Floats) -> Floats:
    """Return the values of these gates, and NaN for all others and for those with no echo."""
    return np.where(gates & (values > NO_ECHO), values, NOT_OBSERVED)


def with_dry_sky(values: Floats, dbz: Floats) -> Floats:
    """Give a processed moment the third state again, in place: no echo where the reflectivity has none."""
    np.putmask(values, dbz == NO_ECHO, NO_ECHO)
    return values


def read_phase(moment: Moment, period_deg: float | None = None) -> Phase:
    """Return the phase in degrees, and the period at which it folds.

    No file says either, but noise and clutter fill the whole range: one that ends at 2 pi is in radians, and one that
    is 180 degrees wide folds there. A phase that fills less has not been folded, so its period does not matter.
    """
    values = moment.values()
    values[values == NO_ECHO] = NOT_OBSERVED
    low, high = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    is_fine = moment.codes.dtype.kind == "f" or abs(moment.gain) < _COARSEST_RADIAN_STEP
    factor = math.degrees(1) if is_fine and max(-low, high) <= _RADIANS_UP_TO else 1.0
    values *= np.float32(factor)
    return Phase(values, period_deg or (180.0 if 170 <= (high - low) * factor <= 182 else 360.0))


def signal_to_noise_db(sweep: Sweep, dbz: Floats, noise_dbz: float | None = None) -> Floats:
    """Return the signal-to-noise ratio of each gate with echo; the others keep their state.

    It comes from `noise_dbz`, the noise as dBZ at 1 km; else from SNRH; else from taking the sweep's faintest echoes
    for 0 dB. That errs low on a radar with a strict threshold.
    """
    if noise_dbz is None and "SNRH" in sweep.moments:
        return np.where(dbz > NO_ECHO, sweep.moments["SNRH"].values(), dbz)
    power: Floats = dbz - (20 * np.log10(np.maximum(sweep.ranges_m, 1) / 1000)).astype(np.float32)
    if noise_dbz is None:
        echoes = power[power > NO_ECHO]
        noise_dbz = (
            float(np.percentile(echoes[:: echoes.size // 20_000 + 1], _FAINTEST_PERCENTILE)) if echoes.size else 0
        )
    power -= np.float32(noise_dbz)
    return power


def sweeps_with(volume: VolumeWork, quantity: str) -> list[tuple[SweepWork, Moment]]:
    return [(work, moment) for work in volume.sweeps if (moment := moment_of(work.sweep, quantity))]


def own_echo(work: SweepWork) -> Mask:
    """Leave out removed gates, even if their reflectivity has been filled in: their other moments are the clutter's."""
    has_echo: Mask = work.dbz > NO_ECHO
    return has_echo if work.verdicts is None else has_echo & (work.verdicts != REMOVED)


def correlation_of(work: SweepWork) -> Floats | None:
    if "RHOHV" in work.moments:
        return work.moments["RHOHV"]
    return moment.values() if (moment := moment_of(work.sweep, "RHOHV")) else None


def lacks_moments(step_name: str, *any_of: str) -> Callable[[VolumeWork, object], str | None]:
    """Return the `lacks` of a step that needs one of these moments, and must not run twice on the same data."""

    def reason(volume: VolumeWork, _: object) -> str | None:
        if step_name in volume.measured.steps_done:
            return "the data have been through this step already"
        return None if any(sweeps_with(volume, each) for each in any_of) else f"the site sends no {' or '.join(any_of)}"

    return reason
