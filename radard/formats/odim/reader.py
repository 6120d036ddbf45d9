"""Recognise an ODIM file and hand it to the reader for its kind of object."""

from radard.formats.hdf5 import SIGNATURE, open_hdf5
from radard.formats.odim.attributes import Level
from radard.formats.odim.cartesian import read_cartesian
from radard.formats.odim.polar import read_polar
from radard.formats.request import Request
from radard.model import InputError, Observation

_UNUSABLE = {
    "ELEV": "a range-height scan (RHI)",
    "RHI": "a range-height scan (RHI)",
    "VP": "a vertical profile",
    "XSEC": "a vertical cross-section",
    "RAY": "a single ray",
    "CVOL": "a Cartesian volume",
    "PIC": "a picture",
}


def recognises(request: Request) -> bool:
    """Claim any HDF5 file: the table of readers asks the other HDF5 formats first."""
    return request.content.startswith(SIGNATURE)


def read(request: Request) -> Observation:
    with open_hdf5(request.content) as node:
        root = Level(node)
        kind = root.text("what", "object").upper()
        if kind in ("PVOL", "SCAN", "AZIM"):
            return read_polar(root, request)
        if kind in ("IMAGE", "COMP"):
            return read_cartesian(root, request)
    if kind in _UNUSABLE:
        raise InputError(f"it is {_UNUSABLE[kind]}, ODIM object {kind}, and gives no map")
    raise InputError(f"ODIM object {kind!r} is unknown" if kind else "it is HDF5 but not ODIM: /what/object is missing")
