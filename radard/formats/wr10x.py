"""Read one sweep of an ELDES WR10X: rays of little-endian 16-bit words, each with a header of its own.

No vendor manual was at hand. The layout follows the reader of CCMMMA, Parthenope University of Naples,
and the files of its two radars.

`DataAcq.xml`, beside a volume's files, describes the radar. It also holds the operator's FTP logins, so it is never
parsed as a whole, kept or quoted in a message: three numbers are picked out of it by name.
"""

import os
import re
from dataclasses import replace
from datetime import datetime, timedelta
from enum import IntEnum
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from radard.formats.limits import check_geometry
from radard.formats.rays import even_centres, map_rays
from radard.formats.request import Request
from radard.formats.text import decode
from radard.formats.times import YEARS, plausible, time_of_digits, utc_time
from radard.model import InputError, Moment, Site, Sweep, Volume
from radard.model.site import wavelength_cm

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


Words = NDArray[np.uint16]


class Word(IntEnum):
    """Places in a ray's header."""

    HEADER_LENGTH = 0
    YEAR = 1
    MONTH_DAY = 2
    HOUR_MINUTE = 3
    SECOND = 4
    MILLISECOND = 5
    RAY = 6
    ELEVATION_DECIDEG = 11
    RANGE_HM = 16
    GATE_LENGTH_M = 17
    AZIMUTH_STEP_DECIDEG = 18
    SPEED_DECIDEG_S = 19
    BITS = 22


_HEADER_WORDS = 23
_LAYOUT = [Word.HEADER_LENGTH, Word.RANGE_HM, Word.GATE_LENGTH_M, Word.AZIMUTH_STEP_DECIDEG, Word.BITS]
_LOWEST_DBZ, _SPAN_DB = -32.0, 127.5
_REMOVED_BELOW_DBZ = -31.25
"""The radar's filter marks what it removed with -31.5 or -31.75 dBZ, far below any echo."""
_NOMINAL_TIME_SLACK = timedelta(minutes=30)


def recognises(request: Request) -> bool:
    if len(request.content) < 2 * _HEADER_WORDS:
        return False
    header = np.frombuffer(request.content, "<u2", _HEADER_WORDS).tolist()
    return bool(
        _HEADER_WORDS <= header[Word.HEADER_LENGTH] < 256
        and header[Word.YEAR] in YEARS
        and header[Word.MONTH_DAY] <= 1231
        and 8 <= header[Word.BITS] <= 16
    )


def read(request: Request) -> Volume:
    if not recognises(request):
        raise InputError("it does not begin with the header of a WR10X ray")
    headers, codes = _split_rays(request.content)
    rays, gates = codes.shape
    elevation_deg, gate_length_m = _elevation_deg(headers), float(headers[0, Word.GATE_LENGTH_M])
    check_geometry(elevation_deg, rays, gates, gate_length_m)
    first_ray, last_ray = np.lexsort(headers[:, Word.MILLISECOND : Word.HEADER_LENGTH : -1].T)[[0, -1]]
    start, end = _ray_time(headers[first_ray]), _ray_time(headers[last_ray])
    bits = int(headers[0, Word.BITS])
    is_filtered = _is_filtered(request.path, codes, bits)
    is_used = is_filtered == request.feed.wr10x.filtered
    quantity = "DBZH" if is_filtered else "TH"
    ray_map = map_rays(even_centres(rays), request.feed.rays or rays)
    sweep = Sweep(
        elevation_deg=elevation_deg,
        start=start,
        end=end,
        rays=ray_map.rays,
        gates=gates,
        gate_length_m=gate_length_m,
        moments={quantity: ray_map.apply(_moment(codes, bits))} if is_used and request.wants(quantity) else {},
        azimuth_start_deg=ray_map.azimuth_start_deg,
        first_ray=ray_map.nominal(int(first_ray)),
    )
    site = replace(
        read_site(request.path.parent), antenna_speed_deg_s=int(headers[0, Word.SPEED_DECIDEG_S]) / 10 or None
    )
    notes = () if is_used else _unused_notes(request.path, is_filtered)
    return Volume(site, _nominal_time(request.path, start), (sweep,), is_whole=False, notes=notes)


def _split_rays(content: bytes) -> tuple[Words, Words]:
    """Return the headers and the data, each with a row for every ray."""
    header_words, range_hm, gate_length_m, step, _ = np.frombuffer(content, "<u2", _HEADER_WORDS)[_LAYOUT].tolist()
    if not (range_hm and gate_length_m and step):
        raise InputError("its header gives no range, gate length or azimuth step")
    rays, gates = round(3600 / step), round(100 * range_hm / gate_length_m)
    if len(content) != (expected := 2 * rays * (header_words + gates)):
        raise InputError(f"it has {len(content):,} bytes where {rays} rays of {gates} gates need {expected:,}")
    words = np.frombuffer(content, "<u2").reshape(rays, -1)
    is_sound = (words[:, _LAYOUT] == words[0, _LAYOUT]).all(axis=1) & (words[:, Word.RAY] == np.arange(rays))
    if not is_sound.all():
        raise InputError(f"the header of ray {is_sound.argmin()} is damaged")
    return words[:, :header_words], words[:, header_words:]


def _elevation_deg(headers: Words) -> float:
    elevations_deg = (headers[:, Word.ELEVATION_DECIDEG].astype(np.int16) / 10 + 180) % 360 - 180
    if np.ptp(np.percentile(elevations_deg, [10, 90])) > 2:
        raise InputError("its elevation changes from ray to ray, so it is no sweep round the radar")
    return round(float(np.median(elevations_deg)), 2)


def _ray_time(header: Words) -> datetime:
    year, month_day, hour_minute, second, millisecond = header[Word.YEAR : Word.RAY].tolist()
    (month, day), (hour, minute) = divmod(month_day, 100), divmod(hour_minute, 100)
    try:
        return plausible(utc_time(year, month, day, hour, minute, second).replace(microsecond=1000 * millisecond))
    except ValueError as error:
        raise InputError(f"ray {header[Word.RAY]} has no valid time ({error})") from error


def _nominal_time(path: Path, start: datetime) -> datetime:
    """Return the volume's time, which only the name gives, or else the sweep's own."""
    for digits in re.findall(r"(?<![0-9])[0-9]{12}(?![0-9])", f"{path.name} {path.parent.name}"):
        try:
            time = time_of_digits(digits)
        except ValueError:
            continue
        if abs(time - start) <= _NOMINAL_TIME_SLACK:
            return time
    return start


def _is_filtered(path: Path, codes: Words, bits: int) -> bool:
    """Go by the name's last letter and, in a renamed file, by the filter's marks."""
    if path.stem.upper().endswith(("-C", "-U")):
        return path.stem.upper().endswith("C")
    return bool(_removed(codes, bits).any())


def _removed(codes: Words, bits: int) -> NDArray[np.bool_]:
    limit: float = (_REMOVED_BELOW_DBZ - _LOWEST_DBZ) / _SPAN_DB * (2**bits - 1)
    return (codes > 0) & (codes < limit)


def _moment(codes: Words, bits: int) -> Moment:
    """dBZ = -32 + 127.5 code / (2^bits - 1). What lay under removed clutter is not observed."""
    nodata = np.iinfo(np.uint16).max
    known = np.where(_removed(codes, bits) | (codes > 2**bits - 1), nodata, codes).astype(np.uint16)
    return Moment(known, _SPAN_DB / (2**bits - 1), _LOWEST_DBZ, nodata, undetect=0)


def _unused_notes(path: Path, is_filtered: bool) -> tuple[str, ...]:
    """Speak up if the file seems to come without its twin: the site would otherwise stay empty for no clear cause."""
    twin = path.parent / f"{path.stem[:-1]}{'U' if is_filtered else 'C'}{path.suffix}"
    if os.path.lexists(twin):
        return ()
    kind = "filtered" if is_filtered else "unfiltered"
    return (f"{kind} files are not used; if no others come, set wr10x.filtered = {str(is_filtered).lower()}",)
