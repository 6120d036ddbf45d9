"""The demo's network: one C-band and two X-band radars, at made-up sites on the Tuscan coast."""

from dataclasses import replace
from datetime import UTC, datetime

from radard.model import Site
from radard.simulator.faults import Faults, Hill
from radard.simulator.radar import Radar
from radard.simulator.rain_system import RainSystem
from radard.simulator.weather import Weather


def _site(name: str, latitude: float, longitude: float, altitude_m: float, wavelength_cm: float, beam: float) -> Site:
    return Site(name, latitude, longitude, altitude_m, {"NOD": name}, wavelength_cm, beam)


RADARS = (
    Radar(_site("coast", 43.55, 10.31, 40, 3.2, 3.0), (1.0, 2.5, 4.0, 7.0)),
    Radar(_site("hills", 43.20, 11.20, 550, 5.3, 1.0), (0.5, 1.5, 3.0, 6.0, 10.0), gates=300, gate_length_m=500),
    Radar(_site("island", 42.78, 10.25, 480, 3.2, 3.0), (1.0, 2.5, 4.0, 7.0), rays=400),
)
_HILLS = {"coast": (Hill(140, 16, 9000, 1.2),), "hills": (Hill(135, 10, 45_000, 0.5),), "island": ()}
REALISTIC_RADARS = tuple(
    replace(radar, is_beam_wide=True, faults=Faults(hills=_HILLS[radar.site.id])) for radar in RADARS
)
"""The same with beams of their true width, which hills block in part."""
_CENTRE = 43.2, 10.7, datetime(2026, 1, 1, tzinfo=UTC)


def weather(seed: int) -> Weather:
    return Weather.random(*_CENTRE, seed)


def rain_system(seed: int) -> RainSystem:
    return RainSystem(*_CENTRE, seed)
