"""Which radar an ODIM file comes from, and what it says about that radar."""

import math
import re
from collections.abc import Mapping

from radard.formats.odim.attributes import Level
from radard.model import Site

_LIGHT_CM_S = 29_979_245_800
_NO_VALUE = re.compile(r"0*|none|unknown", re.IGNORECASE)


def parse_source(text: str) -> dict[str, str]:
    """Return the pairs of a `source` such as "WMO:06475,NOD:behel", less those that say nothing."""
    pairs = [[part.strip() for part in item.split(":", 1)] for item in re.split("[,;]", text) if ":" in item]
    return {kind.upper(): value for kind, value in pairs if kind and not _NO_VALUE.fullmatch(value)}


def name_from(identifiers: Mapping[str, str]) -> str:
    """Return the best name for a radar: its OPERA node name, wherever it was put, or another identifier."""
    if "NOD" in identifiers:
        return identifiers["NOD"].lower()
    for kind in ("PLC", "CMT"):
        if re.fullmatch("[a-z]{5}", identifiers.get(kind, "")):
            return identifiers[kind]
    kinds = (kind for kind in ("RAD", "WMO", "WIGOS", "PLC", "ORG") if kind in identifiers)
    return next((identifiers[kind].lower() for kind in kinds), "")


def read_site(level: Level) -> Site:
    """Describe the radar. Give the first dataset as the level: some countries keep `how` only there."""
    identifiers = parse_source(level.text("what", "source"))
    latitude, longitude, altitude = (level.number("where", name) for name in ("lat", "lon", "height"))
    if latitude is None or longitude is None or latitude == longitude == 0:
        latitude = longitude = math.nan
    beam_width = level.number("how", "beamwV", "beamwidth", "beamwH")
    speed = abs(level.number("how", "antspeed") or 6 * (level.number("how", "rpm") or 0))
    return Site(
        id=name_from(identifiers),
        latitude=latitude,
        longitude=longitude,
        altitude_m=math.nan if altitude is None else altitude,
        identifiers=identifiers,
        wavelength_cm=_wavelength_cm(level),
        beam_width_deg=beam_width if beam_width and 0.1 <= beam_width <= 30 else None,
        antenna_speed_deg_s=speed or None,
    )


def _wavelength_cm(level: Level) -> float | None:
    """Real files give the wavelength in m or mm and the frequency in kHz to GHz: take the unit that fits a radar."""
    wavelength, frequency = level.number("how", "wavelength"), level.number("how", "frequency")
    readings = [wavelength * to_cm for to_cm in (1, 100, 0.1)] if wavelength else []
    readings += [_LIGHT_CM_S / (frequency * to_hz) for to_hz in (1, 1e3, 1e6, 1e9)] if frequency else []
    return next((reading for reading in readings if 0.8 <= reading <= 25), None)
