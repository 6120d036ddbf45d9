"""Data on a map grid: the products, and the images that neighbours send."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from radard.model.arrays import Floats
from radard.model.grid import Grid
from radard.model.site import Site
from radard.model.volume import Moment


@dataclass(frozen=True)
class ImageKind:
    """What an image means and how it is stored: value = offset + gain * code.

    The largest code stands for not observed, and code 0 for no echo.
    """

    name: str
    unit: str
    odim_product: str
    odim_quantity: str
    dtype: Literal["uint8", "uint16"]
    gain: float
    offset: float = 0.0
    has_no_echo: bool = True
    """False if code 0 is an ordinary value, as in an index."""
    odim_factor: float = 1.0
    """Turns `unit` into the unit that ODIM 2.3 prescribes for the quantity."""

    @property
    def nodata(self) -> int:
        return 255 if self.dtype == "uint8" else 65535


# The kinds that input files can hold as well. Every other kind is declared by its product.
REFLECTIVITY_MAXIMUM = ImageKind("vmi", "dBZ", "MAX", "DBZH", "uint8", gain=0.5, offset=-32)
RAIN_RATE = ImageKind("sri", "mm/h", "SURF", "RATE", "uint16", gain=0.01)
RAIN_TOTAL = ImageKind("srt", "mm", "RR", "ACRR", "uint16", gain=0.02)
QUALITY = ImageKind("quality", "1", "QUAL", "QIND", "uint8", gain=0.004, has_no_echo=False)


@dataclass(frozen=True, eq=False)
class PackedBands:
    """Stands in for the values of a product that is made as codes. A band is unpacked when it is asked for."""

    kind: ImageKind
    codes: NDArray[Any]

    def __array__(self, *_: object, **__: object) -> Floats:
        return np.stack(list(self))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, band: int) -> Floats:
        kind = self.kind
        return Moment(self.codes[band], kind.gain, kind.offset, kind.nodata, 0 if kind.has_no_echo else None).values()

    def __iter__(self) -> Iterator[Floats]:
        return (self[band] for band in range(len(self)))


@dataclass(frozen=True, eq=False)
class Image:
    kind: ImageKind
    grid: Grid
    values: Floats | PackedBands
    """Bands x rows x columns."""
    band_names: tuple[str, ...] = ()
    band_parameters: tuple[float, ...] = ()
    """ODIM's `prodpar` for each band, such as the elevation of a PPI."""
    legend: Mapping[int, str] = field(default_factory=dict)
    """The meaning of each value of an image of classes."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """What its entry in the manifest should say besides."""
    band_periods: tuple[tuple[datetime, datetime], ...] = ()
    """The start and end of each band, where that is not the time of the scans: totals and forecasts."""
    side_views: Mapping[int, Literal["HSP", "VSP"]] = field(default_factory=dict)
    """The bands that are no maps, by index. Height runs up the rows of an HSP, and along the columns of a VSP."""
    layer_m: tuple[float, float] | None = None
    """The bottom and top, above sea level, of the air that is summed up or seen from the side."""


@dataclass(frozen=True)
class ImageSet:
    """The images in one input file. The site of a composite has no position."""

    site: Site
    time: datetime
    images: tuple[Image, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Provenance:
    """Where a product comes from, as its file records it."""

    network: str
    time: datetime
    start: datetime
    end: datetime
    sites: tuple[Site, ...]
    method: str | None = None
    """How the sites were combined; None for the product of one site."""
    centre: int = 255
    """The originating centre's number in WMO common code table C-11, in which 255 means missing."""
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    """Settings that shaped the product, by their name in ODIM's `how`."""
