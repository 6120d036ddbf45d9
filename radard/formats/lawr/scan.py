"""What the layouts of a LAWR file have in common."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from radard.formats.limits import check_geometry
from radard.formats.rays import Angles, map_rays, turn_deg
from radard.formats.times import plausible
from radard.formats.waves import wavelength_cm
from radard.model import Floats, InputError, Moment, Site, Sweep, Volume

QUANTITY = "TH"
USUAL_ELEVATION_DEG = 3.0
USUAL_AVERAGING_S = 30.0

_FREQUENCY_HZ = 9410e6
_BEAM_WIDTH_DEG = 2.8


@dataclass(frozen=True)
class Scan:
    time: datetime
    elevation_deg: float
    centres_deg: Angles
    gates: int
    gate_length_m: float
    range_start_m: float
    dbz: Floats | None
    """Rays x gates; None if only the headers were asked for."""
    averaging_s: float = USUAL_AVERAGING_S
    latitude: float = math.nan
    longitude: float = math.nan
    has_noise: bool = True

    def volume(self, rays: int | None) -> Volume:
        check_geometry(self.elevation_deg, len(self.centres_deg), self.gates, self.gate_length_m)
        if not (np.abs(self.centres_deg) <= 720).all():
            raise InputError("its azimuths are damaged")
        if not (-self.gate_length_m <= self.range_start_m <= 25_000 and 0 <= self.averaging_s <= 3600):
            raise InputError("the range of its first gate or its averaging time is not plausible")
        ray_map = map_rays(self.centres_deg, rays)
        sweep = Sweep(
            elevation_deg=self.elevation_deg,
            start=plausible(self.time),
            end=self.time + timedelta(seconds=self.averaging_s),
            rays=ray_map.rays,
            gates=self.gates,
            gate_length_m=self.gate_length_m,
            moments={} if self.dbz is None else {QUANTITY: ray_map.apply(Moment.of(self.dbz))},
            range_start_m=self.range_start_m,
            azimuth_start_deg=ray_map.azimuth_start_deg,
        )
        site = Site(
            latitude=self.latitude,
            longitude=self.longitude,
            wavelength_cm=wavelength_cm(_FREQUENCY_HZ),
            beam_width_deg=_BEAM_WIDTH_DEG,
        )
        return Volume(site, self.time, (sweep,), has_noise=self.has_noise)


def centres_from_edges(edges_deg: Angles) -> Angles:
    """The radar labels a ray by where it begins, so that ray 0 is centred on half a degree."""
    with np.errstate(invalid="ignore"):
        steps_deg = np.abs(turn_deg(edges_deg[:-1], edges_deg[1:]))
        return edges_deg + (float(np.median(steps_deg)) if steps_deg.size else 1.0) / 2
