"""A made-up format: one sweep as JSON, with a list of dBZ for each ray, clockwise from north.

{"format": "json_sweep", "radar": "hill", "latitude": 43.5, "longitude": 11.0, "altitude_m": 200,
 "time": "2024-06-01T12:00:00Z", "elevation_deg": 0.5, "gate_length_m": 500, "dbz": [[12.5, null, ...], ...]}
"""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
from pydantic import Field

from radard.plugins import InputError, Moment, Reader, Settings, Site, Sweep, Volume


class JsonSweepSettings(Settings):
    no_echo_below_dbz: float = Field(-30.0, description="Lower values stand for no echo. `null` is not observed.")


def recognises(content: bytes) -> bool:
    return b'"json_sweep"' in content[:100]


def read(content: bytes, path: Path, settings: JsonSweepSettings) -> Volume:
    try:
        scan = json.loads(content)
        time, dbz = datetime.fromisoformat(scan["time"]), np.array(scan["dbz"], np.float32)
        rays, gates = dbz.shape
        dbz[dbz < settings.no_echo_below_dbz] = -np.inf
        sweep = Sweep(scan["elevation_deg"], time, time, rays, gates, scan["gate_length_m"], {"DBZH": Moment.of(dbz)})
        return Volume(Site(scan["radar"], scan["latitude"], scan["longitude"], scan["altitude_m"]), time, (sweep,))
    except KeyError as error:
        raise InputError(f"it lacks the key {error}") from error
    except ValueError as error:
        raise InputError(f"it is no valid JSON sweep: {error}") from error


READER = Reader(recognises, read, settings=JsonSweepSettings)
