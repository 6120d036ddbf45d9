"""Write the simulated network's scans and settings to a folder."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from radard.formats.odim.writer import write_volume
from radard.model import Provenance, SettingsError
from radard.model.options import spell_duration
from radard.pipeline.records import slot_of
from radard.settings.loading import validate
from radard.simulator.network import RADARS, weather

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

[composite]
method = "quality"

[http]
listen = "{listen}"
"""


def write_settings(folder: Path, cadence: timedelta, listen: str) -> Path:
    """Write the settings file and make the inboxes. A real network's settings are never overwritten."""
    path = folder / "radard.toml"
    if path.exists() and not path.read_bytes().startswith(_MARK.encode()):
        raise SettingsError(f"{path} is not that of a simulated network; choose another folder")
    text = _SETTINGS.format(mark=_MARK, slot=spell_duration(cadence), listen=listen)
    for radar in RADARS:
        (folder / "inbox" / radar.site.id).mkdir(parents=True, exist_ok=True)
        text += f'\n[[sites]]\nid = "{radar.site.id}"\ninbox = "inbox/{radar.site.id}"\n'
    path.write_text(text)
    return path


def write_slot(folder: Path, time: datetime, seed: int) -> None:
    """Deliver each radar's volume to its inbox by rename, as a good feed does."""
    for radar in RADARS:
        path = folder / "inbox" / radar.site.id / f"{radar.site.id}_{time:%Y%m%dT%H%M%SZ}.h5"
        hidden = path.with_name(f".{path.name}")
        provenance = Provenance("simulated", time, time, time, (radar.site,), parameters={"simulated": "True"})
        write_volume(hidden, radar.scan(weather(seed), time), provenance)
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
