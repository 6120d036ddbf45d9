"""Gauges that report the rain since some moment, and not that of each interval."""

import numpy as np

from radard.formats.gauges.series import Numbers

_FEWEST_WET_READINGS = 24
_FEWEST_RISES = 3
_RESTART_SHARE = 0.5
"""A total that falls below this share of itself has started again from zero."""
_READINGS_A_FALL = 20


def may_be_running_total(values: Numbers) -> bool:
    """It seldom falls, whereas amounts fall as often as they rise."""
    known = values[np.isfinite(values)]
    return bool(np.count_nonzero(known[1:] < known[:-1]) * _READINGS_A_FALL <= np.count_nonzero(known))


def is_running_total(values: Numbers) -> bool:
    """Steady rain may also seldom fall, but not rise much more often and then only fall to nearly nothing."""
    known = values[np.isfinite(values)]
    if np.count_nonzero(known) < _FEWEST_WET_READINGS or not may_be_running_total(known):
        return False
    before, after = known[:-1], known[1:]
    falls = after < before
    is_rising = np.count_nonzero(after > before) >= _FEWEST_RISES * (1 + np.count_nonzero(falls))
    return bool(is_rising and (after[falls] < _RESTART_SHARE * before[falls]).all())


def amounts_of(readings: Numbers) -> Numbers:
    """Return the rise from each reading to the next that has a value, so that a gap loses no rain.

    A small fall is a weighing gauge's jitter or evaporation: it counts as dry, and so does the way back up.
    """
    known = readings[np.isfinite(readings[:, 2])]
    totals, rises = known[:, 2], np.zeros(len(known))
    restarts = np.flatnonzero(totals[1:] < _RESTART_SHARE * totals[:-1]) + 1
    for run in np.split(np.arange(len(known)), restarts):
        rises[run] = np.diff(np.maximum.accumulate(totals[run]), prepend=0)
    # A logger that sends one false zero has not started again, and its way back up is no rain.
    for restart in restarts[restarts < len(known) - 1]:
        if totals[restart + 1] >= totals[restart - 1]:
            rises[restart : restart + 2] = np.nan
    return np.column_stack([known[:-1, 1], known[1:, 1], rises[1:].round(6), known[1:, 3]])
