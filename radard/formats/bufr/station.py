"""What the header of a message says about its radar."""

import math
from collections.abc import Mapping

from radard.formats.bufr.record import Record
from radard.formats.odim.source import name_from
from radard.model import Site

_LIGHT_CM_S = 29_979_245_800


def read_site(record: Record, identifiers: Mapping[str, str], position: int | None = 0) -> Site:
    """Describe the radar. `position` says which of the message's positions is the radar's; a composite has none."""
    block, station = record.number(1001), record.number(1002)
    # Station 0 stands for a whole country, or for no number at all.
    identifiers = {**({"WMO": f"{block:02.0f}{station:03.0f}"} if block >= 0 and station > 0 else {}), **identifiers}
    latitude = longitude = math.nan
    if position is not None:
        latitude, longitude = (
            [*record.numbers(*descriptors)[position:], math.nan][0] for descriptors in ((5001, 5002), (6001, 6002))
        )
    if latitude == longitude == 0 or not (abs(latitude) <= 90 and abs(longitude) <= 360):
        latitude = longitude = math.nan
    name = name_from(identifiers)
    if position is None:
        name = f"org{identifiers['ORG']}" if "ORG" in identifiers else "mosaic"
    frequency, beam_width, speed = record.number(2121), record.number(2106), record.number(2109)
    return Site(
        id=name,
        latitude=latitude,
        longitude=longitude,
        altitude_m=record.number(7001, 7002),
        identifiers=identifiers,
        wavelength_cm=_LIGHT_CM_S / frequency if frequency > 1e9 else None,
        beam_width_deg=beam_width if beam_width > 0 else None,
        antenna_speed_deg_s=speed if speed > 0 else None,
    )
