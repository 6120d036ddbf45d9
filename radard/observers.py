"""The table of observers, which the daemon, `process` and the replay hand to the processor."""

import functools

from radard.alerts.observer import AlertsObserver
from radard.calibration.correction import read_correction_db
from radard.calibration.observer import CalibrationObserver
from radard.gauges.observer import GaugesObserver
from radard.pipeline.filter_counts import FilterCountsObserver
from radard.pipeline.observer import Observer, Observers
from radard.settings.config import Config


def for_publishing(config: Config, *, is_daemon: bool = False) -> Observers:
    calibration = CalibrationObserver(config, is_daemon=is_daemon)
    by_name: dict[str, Observer] = {
        "gauges": GaugesObserver(config, is_daemon=is_daemon),
        "alerts": AlertsObserver(config, is_daemon=is_daemon),
        "calibration": calibration,
        "filters": FilterCountsObserver(config.state.directory),
    }
    return Observers(by_name, calibration.automatic_offset_db)


def for_replay(config: Config) -> Observers:
    """Nothing is observed or stored, but the data get the correction that the published ones get."""
    return Observers(automatic_offset_db=functools.partial(read_correction_db, config))
