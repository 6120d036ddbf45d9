"""The table of output formats."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from radard.formats import geotiff
from radard.formats.bufr import writer as bufr
from radard.formats.netcdf import writer as netcdf
from radard.formats.odim import writer as odim
from radard.model import Image, Provenance, Volume
from radard.render import picture as pictures
from radard.render.settings import PictureSettings


@dataclass(frozen=True)
class Writer:
    suffix: str
    write_image: Callable[[Path, Image, Provenance], None]
    write_volume: Callable[[Path, Volume, Provenance], None] | None = None


def writers(settings: PictureSettings) -> dict[str, Writer]:
    return {
        "geotiff": Writer(".tif", geotiff.write_image),
        "odim": Writer(".h5", odim.write_image, odim.write_volume),
        "bufr": Writer(".bufr", bufr.write_image, bufr.write_volume),
        "netcdf": Writer(".nc", netcdf.write_image),
        "png": Writer(".png", functools.partial(pictures.write_image, settings=settings)),
    }
