"""The demo's network: one C-band and two X-band radars, at made-up sites on the Tuscan coast."""

from datetime import UTC, datetime

from radard.model import Site
from radard.simulator.radar import Radar
from radard.simulator.weather import Weather


def _site(name: str, latitude: float, longitude: float, altitude_m: float, wavelength_cm: float, beam: float) -> Site:
    return Site(name, latitude, longitude, altitude_m, {"NOD": name}, wavelength_cm, beam)


RADARS = (
    Radar(_site("coast", 43.55, 10.31, 40, 3.2, 3.0), (1.0, 2.5, 4.0, 7.0)),
    Radar(_site("hills", 43.20, 11.20, 550, 5.3, 1.0), (0.5, 1.5, 3.0, 6.0, 10.0), gates=300, gate_length_m=500),
    Radar(_site("island", 42.78, 10.25, 480, 3.2, 3.0), (1.0, 2.5, 4.0, 7.0), rays=400),
)


def weather(seed: int) -> Weather:
    return Weather.random(43.2, 10.7, datetime(2026, 1, 1, tzinfo=UTC), seed)
