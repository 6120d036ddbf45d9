"""radard: from the scans of a weather-radar network to clean, graded composites.

What this module and `radard.plugins` export is the Python interface, and is kept from release to release. All else
is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from radard.model.errors import RadardError
    from radard.offline.process import process
    from radard.offline.with_xarray import open_products, quality_control

__all__ = ["RadardError", "open_products", "process", "quality_control"]

_HOMES = {
    "RadardError": "radard.model.errors",
    "open_products": "radard.offline.with_xarray",
    "process": "radard.offline.process",
    "quality_control": "radard.offline.with_xarray",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line and the decoders start without Numba and GDAL."""
    if name not in _HOMES:
        raise AttributeError(f"module 'radard' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
