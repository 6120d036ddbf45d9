"""The `dataM` groups of an ODIM dataset."""

from radard.formats.hdf5 import DAMAGE
from radard.formats.odim.attributes import Level
from radard.model import InputError, Moment

_OLD_NAMES = {"DBZ": "DBZH", "VRAD": "VRADH", "WRAD": "WRADH", "SQI": "SQIH", "SNR": "SNRH"}


def quantity_of(data: Level) -> str:
    """Return the quantity under its present name."""
    name = data.text("what", "quantity").upper()
    return _OLD_NAMES.get(name, name)


def read_moment(data: Level) -> Moment:
    array = data.node.child("data")
    if array is None:
        raise InputError("its array is missing")
    try:
        codes = array.array()
    except DAMAGE as error:
        raise InputError("its compressed data are damaged") from error
    gain, offset = data.number("what", "gain"), data.number("what", "offset")
    if gain == 0 or (gain is None and codes.dtype.kind != "f"):
        raise InputError("what/gain is missing or zero, so the stored numbers have no meaning")
    return Moment(codes, gain or 1.0, offset or 0.0, data.number("what", "nodata"), data.number("what", "undetect"))
