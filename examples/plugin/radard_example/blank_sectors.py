"""Leave out the sectors in which a mast or a wind farm spoils the lowest sweeps."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.plugins import Settings, Step, Volume

Azimuth = Annotated[float, Field(ge=0, le=360)]


class SectorSettings(Settings):
    sectors_deg: list[tuple[Azimuth, Azimuth]] = Field([], description="The start and end of each sector, clockwise.")
    max_elevation_deg: float = Field(2.0, description="Higher sweeps pass over the obstacle, and are left as they are.")


def blank_sectors(volume: Volume, settings: SectorSettings) -> list[NDArray[np.float32]]:
    results = []
    for sweep in volume.sweeps:
        dbz = sweep.moments["DBZH"].values()
        if sweep.elevation_deg <= settings.max_elevation_deg:
            for start, end in settings.sectors_deg:
                dbz[(sweep.azimuths_deg - start) % 360 < (end - start) % 360] = np.nan
        results.append(dbz)
    return results


STEP = Step(blank_sectors, settings=SectorSettings)
