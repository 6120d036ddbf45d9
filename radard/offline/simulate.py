"""Write the simulated network's scans and settings to a folder."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from radard.formats.odim.writer import write_volume
from radard.model import Provenance, SettingsError
from radard.model.options import spell_duration
from radard.model.times import IN_NAMES, slot_of
from radard.settings.loading import validate
from radard.simulator.network import REALISTIC_RADARS, rain_system
from radard.simulator.radar import Radar

_MARK = "# A simulated network"
_SETTINGS = """\
{mark}: one C-band and two X-band radars. `radard run -c radard.toml` runs on it.

[network]
name = "simulated"
slot = "{slot}"

[grid]
crs = "EPSG:32632"
resolution_m = 500
bounds = [490000, 4625000, 835000, 4940000]

[http]
listen = "{listen}"
"""

_CATCHMENTS = {
    "North valley": ((10.45, 43.62), (10.55, 43.84), (10.85, 43.92), (11.15, 43.80), (11.08, 43.60), (10.78, 43.52)),
    "Upper valley": ((11.08, 43.60), (11.15, 43.80), (11.50, 43.84), (11.80, 43.62), (11.62, 43.40), (11.28, 43.38)),
    "Coastal plain": ((10.45, 43.62), (10.78, 43.52), (10.90, 43.30), (10.82, 43.08), (10.58, 43.10), (10.52, 43.35)),
    "Central hills": ((10.78, 43.52), (11.08, 43.60), (11.28, 43.38), (11.36, 43.10), (10.82, 43.08), (10.90, 43.30)),
    "East basin": ((11.28, 43.38), (11.62, 43.40), (11.95, 43.22), (11.92, 42.95), (11.60, 42.88), (11.36, 43.10)),
    "South valley": ((10.82, 43.08), (11.36, 43.10), (11.60, 42.88), (11.55, 42.60), (11.22, 42.58), (11.02, 42.76)),
}
"""Made up, like the sites. Longitude and latitude."""


def write_settings(
    folder: Path, cadence: timedelta, listen: str, more: str = "", radars: Sequence[Radar] = REALISTIC_RADARS
) -> Path:
    """Write the settings file, with more tables if given, and make the inboxes.

    A real network's settings are never overwritten.
    """
    path = folder / "radard.toml"
    if path.exists() and not path.read_bytes().startswith(_MARK.encode()):
        raise SettingsError(f"{path} is not that of a simulated network; choose another folder")
    text = _SETTINGS.format(mark=_MARK, slot=spell_duration(cadence), listen=listen) + more
    for radar in radars:
        (folder / "inbox" / radar.site.id).mkdir(parents=True, exist_ok=True)
        text += f'\n[[sites]]\nid = "{radar.site.id}"\ninbox = "inbox/{radar.site.id}"\n'
        text += "" if radar.faults.noise_dbz_at_1_km is None else "has_noise = true\n"
    path.write_text(text)
    return path


def write_catchments(path: Path) -> None:
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]},
        }
        for name, ring in _CATCHMENTS.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_slot(folder: Path, time: datetime, seed: int, radars: Sequence[Radar] = REALISTIC_RADARS) -> None:
    """Deliver each radar's volume to its inbox by rename, as a good feed does."""
    for radar in radars:
        path = folder / "inbox" / radar.site.id / f"{radar.site.id}_{time:{IN_NAMES}}.h5"
        hidden = path.with_name(f".{path.name}")
        provenance = Provenance("simulated", time, time, time, (radar.site,), parameters={"simulated": "True"})
        write_volume(hidden, radar.scan(rain_system(seed), time), provenance)
        hidden.replace(path)


def simulate(folder: Path, slots: int, slot: str, start: str | None, seed: int, listen: str) -> Path:
    """Write some slots, with the cadence and start as the command line spells them. Return the settings file."""
    cadence = validate({"network": {"slot": slot}}, folder, "--slot").slot
    try:
        first = datetime.fromisoformat(start) if start else datetime.now(UTC) - (slots - 1) * cadence
    except ValueError:
        raise SettingsError(f"--start: {start!r} is no time; write one such as 2026-06-01T12:00Z") from None
    first = slot_of(first.astimezone(UTC) if first.tzinfo else first.replace(tzinfo=UTC), cadence)
    path = write_settings(folder, cadence, listen)
    for number in range(slots):
        write_slot(folder, first + number * cadence, seed)
    return path
