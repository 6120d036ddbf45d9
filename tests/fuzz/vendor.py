"""The binary vendor formats. One target holds them all, since a file's opening chooses its reader.

Atheris keeps the memory of every input that `mutate` returns, so give it `--seconds 120` several times over.
"""

import random

import atheris

from tests.formats.vendor import samples
from tests.formats.vendor.cfradial_samples import cfradial
from tests.fuzz.mutation import mutate_text
from tests.fuzz.target import Target, read, real_files

_SPLIT_CUT = ((0.5, {"REF": samples.CODES}), (0.5, {"VEL": samples.CODES}), (1.5, {"REF": samples.CODES}))


def vendor(data):
    for quantities in (None, frozenset())[: 1 + (len(data) % 8 == 1)]:
        read(data, quantities=quantities, format="vendor")


def seeds():
    yield from (samples.nexrad(_SPLIT_CUT), samples.nexrad(_SPLIT_CUT, compressed=True), samples.nexrad(old=True))
    yield from (samples.uf(), samples.uf("<", "", sweeps=2), samples.uf(names=(b"DZ", b"CZ")))
    yield from (samples.furuno(), samples.furuno(3), samples.datamet(), samples.dx())
    yield from (samples.iris(sweeps=2), samples.iris(moments=dict.fromkeys((2, 3, 14, 19), samples.CODES)))
    yield from (samples.rainbow(), samples.rainbow(stops_deg=samples.STARTS_DEG + 10))
    yield from (cfradial(flavour="NETCDF3_CLASSIC"), cfradial(flavour="NETCDF3_64BIT_DATA", unlimited=True))
    yield from real_files("feldberg*/*1600-fbg*")


def mutate(data, most, seed):
    """Most changes keep the length, since one that shifts a binary file's parts is refused at once."""
    dice = random.Random(seed)
    if dice.random() < 0.2 or not data:
        return mutate_text(data, most, seed)
    starts = [dice.randrange(len(data)) for _ in range(20)]
    start = next((start for start in starts if any(data[start : start + 8])), 0)
    piece = data[start : start + dice.choice((2, 4, 8, 32))]
    return data[:start] + atheris.Mutate(piece, len(piece)).ljust(len(piece), b"\0") + data[start + len(piece) :]


TARGETS = {"vendor": Target(vendor, seeds, ("maxval=", "bottom=", "stopangle", "antdirection"), mutate)}
