"""What `DataAcq.xml`, beside a volume's files, says about the radar.

That file also holds the operator's FTP logins. So it is never parsed as a whole, kept or quoted in a
message: three numbers are picked out of it by name.
"""

import re
from pathlib import Path

from radard.formats.text import decode
from radard.formats.waves import wavelength_cm
from radard.model import InputError, Site

FILE_NAME = "DataAcq.xml"

_MAX_BYTES = 1 << 20
_NOMINAL_FREQUENCY_MHZ = 9410.0
_NOMINAL_BEAM_WIDTH_DEG = 3.0


def read_site(folder: Path) -> Site:
    """Return the radar's own figures, or those of its type where the file is absent or damaged."""
    element = _signal_processor(folder)
    return Site(
        wavelength_cm=wavelength_cm((_number(element, "TrasFreq", 8000, 12_000) or _NOMINAL_FREQUENCY_MHZ) * 1e6),
        beam_width_deg=_number(element, "ThetaAZ", 0.1, 20) or _NOMINAL_BEAM_WIDTH_DEG,
        mds_dbm=_number(element, "MDS", -150, -50),
    )


def _signal_processor(folder: Path) -> str:
    for name in (FILE_NAME, FILE_NAME.lower(), FILE_NAME.upper()):
        try:
            if (folder / name).is_file():
                with (folder / name).open("rb") as file:
                    match = re.search(r"<SignalProc\s[^<>]*", decode(file.read(_MAX_BYTES)))
                return match[0] if match else ""
        except (OSError, InputError):
            break
    return ""


def _number(element: str, name: str, lowest: float, highest: float) -> float | None:
    match = re.search(rf"""\s{name}\s*=\s*["']\s*(-?[0-9]+(?:[.,][0-9]+)?)\s*["']""", element)
    return number if match and lowest <= (number := float(match[1].replace(",", "."))) <= highest else None
