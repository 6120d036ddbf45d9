"""Recognise a LAWR scan and hand it to the reader for its layout."""

from radard.formats.hdf5 import SIGNATURE, open_hdf5
from radard.formats.lawr.listing import is_listing, read_listing
from radard.formats.lawr.netcdf import find_layout, read_netcdf
from radard.formats.request import Request
from radard.model import Volume


def recognises(request: Request) -> bool:
    if not request.content.startswith(SIGNATURE):
        return is_listing(request.content)
    with open_hdf5(request.content) as root:
        return find_layout(root) is not None


def read(request: Request) -> Volume:
    scan = read_netcdf(request) if request.content.startswith(SIGNATURE) else read_listing(request)
    return scan.volume(request.feed.rays)
