"""Targets whose input is a file's bytes, with at most a few before them that choose the settings."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
from pathlib import Path

import atheris
import numpy as np

from radard.formats.bundles import unpack
from radard.formats.names import NamePattern
from radard.formats.sounding import read_soundings
from radard.formats.wrapping import unwrap
from radard.geometry.melting_layer import freezing_level_m
from tests.formats.test_bundles import tar_of, zip_of
from tests.fuzz.mutation import mutate_text
from tests.fuzz.target import Target, read, real_files, scratch

_ACQUISITION = b'<Acq><SignalProc TrasFreq="9410" ThetaAZ="3,0" MDS="-110.5"/></Acq>'


def wr10x(data):
    """Every ray repeats the header, so half of the inputs give it once and have it spread over the turn."""
    flags, content = int.from_bytes(data[:1]), data[1:]
    if flags & 1 and len(content) > 48:
        header, rest = np.frombuffer(content, "<u2", 23), content[46:]
        rays, gates = round(3600 / max(int(header[18]), 1)), round(100 * int(header[16]) / max(int(header[17]), 1))
        words = np.resize(np.frombuffer(rest, "<u2", len(rest) // 2), (rays, min(23 + gates, 300)))
        words[:, :23] = header
        words[:, 6] = np.arange(rays)
        content = words.tobytes()
        if flags & 32:
            scratch("DataAcq.xml").write_bytes(rest)
    name = ("PPI-A00-202006051030-B-U.z", "PPI-A00-000100000000-C.z", "999912312359", ".z")[flags >> 1 & 3]
    read(content, name, format="wr10x", rays=8 if flags & 8 else None, wr10x={"filtered": bool(flags & 16)})


def wr10x_seeds():
    header = [23, 2020, 605, 1031, 0, 0, 0, 1, 0, 0, 0, 75, 75, 75, 668, 8000, 18, 450, 900, 200, 40, 40, 14]
    words = np.tile(np.array([*header, 0, 64, 16383, 8192], "<u2"), (4, 1))
    words[:, 6] = range(4)
    yield from (bytes([flags]) + words.tobytes() for flags in (0, 1, 4, 19))
    yield b"\x21" + words[0].tobytes() + _ACQUISITION
    yield from (b"\0" + content for content in real_files("wr10x/NA/*/*-0010-U.z"))


def lawr_seeds():
    header = "LAWR 170720084630 UTC ave = 30 smpl = 5000000 ovr = 2 n_p = 4 strt = 0 elev = 3\n# a remark\n"
    for mark, point in ("\t.", ";,", ",.", " ."):
        rows = (f"ppw{90 * ray}.0 -30.5 39.5 NA -999\n".replace(" ", mark).replace(".", point) for ray in range(4))
        yield (header + "".join(rows)).encode()
    for content in real_files("lawr/*data.txt"):
        yield b"\n".join(b"\t".join(line.split(b"\t")[:3]) for line in content.split(b"\n"))


_RAW_CHOICES = {
    "rays": (16, 8, 9, 361, 1000),
    "ray_tolerance": (0.02, 0, 0.2),
    "gates": (4, 1, 2, 33),
    "gate_length_m": (450, 1, 10_000),
    "range_start_m": (0, 25_000),
    "file_header_bytes": (0, 1, 7),
    "ray_header_bytes": (0, 1, 5),
    "start_azimuth_deg": (0, -360, 360, -1e-20, 359.99999, 47.3),
    "clockwise": (True, False),
    "elevations_deg": ((), (1,), (90, -10, 1), (2,) * 7),
    "prf_hz": (800, 1),
    "mds_dbm": (-120, -200, 0),
    "slope_counts_per_db": (2.5, 1, 1000),
    "gas_loss_db_per_km": (0, 0.2),
    "interference_db": (10, 0, 200, 0.001),
    "reduction": ("mean", "mode"),
}


def raw(data):
    head, counts = data[:20].ljust(20, b"\0"), data[20:] or b"\0"
    layout = {
        name: values[byte % len(values)] for byte, (name, values) in zip(head[4:], _RAW_CHOICES.items(), strict=True)
    }
    pulses = layout["rays"] * (len(layout["elevations_deg"]) or 1) + int.from_bytes(head[:1], signed=True)
    size = layout["file_header_bytes"] + pulses * (layout["gates"] + layout["ray_header_bytes"]) + (head[1] == 255)
    content = np.resize(np.frombuffer(counts, np.uint8), max(size, 0)).tobytes()
    name = ("202405171215_1.5", "999912312359_0", "000101010000_1", "202405171215_-91")[head[2] % 4]
    read(content, name, format="raw", pattern="{time}_{elevation}", rays=(None, 8, 7200, 13)[head[3] % 4], raw=layout)


def wrapping_seeds():
    packed = [gzip.compress(b"radar" * 20, mtime=0), bz2.compress(b"radar" * 20), gzip.compress(b"", mtime=0)]
    return [*packed, b"".join(packed) + b"\x1f\x9d", bz2.compress(bytes(1 << 20)), *real_files("bufr/*.bz2")]


def bundle(data):
    for name in unpack(unwrap(data)) or ():
        assert not {"/", ".."} & set(Path(name).parts)


def bundle_seeds():
    files = {"a/b.h5": b"radar" * 9, "c.zip": zip_of({"d": b"rain"}), "e.tgz": gzip.compress(tar_of({"f" * 120: b"1"}))}
    tars = [tar_of(files | {"ł" * 60: None}, kind).rstrip(b"\0") for kind in (tarfile.GNU_FORMAT, tarfile.PAX_FORMAT)]
    methods = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA
    return [*tars, lzma.compress(tars[0], preset=0), *(zip_of(files, method) for method in methods)]


def mutate_bundle(data, most, seed):
    """Mend the checksums of a tar's headers, or no change to one would get past them."""
    data = bytearray(atheris.Mutate(data, most))
    for start in range(0, len(data) - 511, 512):
        if data[start + 257 : start + 262] == b"ustar" and seed % 8:
            data[start + 148 : start + 156] = b" " * 8
            data[start + 148 : start + 156] = b"%06o\0 " % sum(data[start : start + 512])
    return bytes(data)


def sounding(data):
    name, _, content = data.partition(b"\n")
    for each in read_soundings(content, name[:255].decode(errors="surrogateescape")):
        freezing_level_m(each.levels)


def sounding_seeds():
    listing = "Observations at 12Z 04 May 2024\n   PRES   HGHT   TEMP   DWPT\n  959.0    345   22.2   19.0\n"
    listing += "  700.0   3028    7.0\n  500.0   5670  -14.9  -18.9\n"
    texts = [listing, f"<html><h2>&amp;&#65;</h2><pre>{listing}</pre>", 'z ft,t f\n"1,219",50\n20000,-3\n']
    for time in ("2024-05-04 12:00:00+02:00", "4 May 2024 1:30 pm", "13.05.2024 12:00Z", "2024050412"):
        texts.append(f"time;height km;temperature K\n{time};0,1;290\n{time};5;260\n")
    return [b"s_2024050412.csv\n" + content for content in (*map(str.encode, texts), *real_files("soundings/*"))]


def names(data):
    text, _, name = data.decode(errors="surrogateescape").partition("\n")
    try:
        pattern = NamePattern(text)
    except ValueError:
        return
    # No file system has longer names.
    pattern.fields(Path("/".join(part[:255] for part in name[:4096].split("/"))))


def names_seeds():
    yield b"elba_{time}_{elevation:0.1}_*.raw\nELBA_2024-05-17T12:15:00_015_a.raw.gz"
    yield b"{time:%Y/%m/%d/%H%M%S}?{elevation}\nin/2024/05/17/121500_-0,5"
    yield b"*_*_*_{time:%y%j%H}*\na_b_c_2413812.bz2"


TARGETS = {
    "wr10x": Target(wr10x, wr10x_seeds),
    "lawr_text": Target(lambda data: read(data, format="lawr"), lawr_seeds, ("CEST", "null", "e+9"), mutate_text),
    "raw": Target(raw, lambda: [bytes(20) + bytes(range(0, 256, 5))], warm_up=lambda: raw(b"")),
    "bundle": Target(bundle, bundle_seeds, ("GNU.sparse.size=", "size=", "path=", "navigation.txt"), mutate_bundle),
    "wrapping": Target(unwrap, wrapping_seeds),
    "sounding": Target(sounding, sounding_seeds, ("PRES HGHT TEMP\n", "date", "&#", "<pre>", "am"), mutate_text),
    "names": Target(names, names_seeds, ("{time}", "{time:", "{elevation:", "%y", "%j", "*", "*?"), mutate_text),
}
