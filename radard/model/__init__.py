"""The nouns that every other package shares.

Values have three states throughout: a number, no echo (-inf) and not observed (NaN). With that coding
a sum in linear units and a maximum come out right by themselves.
"""

from radard.model.arrays import NO_ECHO, NOT_OBSERVED, Bytes, Floats, Mask
from radard.model.errors import InputError, RadardError, SettingsError
from radard.model.grid import Grid, Window
from radard.model.image import Image, ImageKind, ImageSet, Provenance
from radard.model.site import Band, Site
from radard.model.volume import REFLECTIVITIES, Moment, QualityLayer, Sweep, Volume

Observation = Volume | ImageSet
"""What one input file holds."""

__all__ = [
    "NOT_OBSERVED",
    "NO_ECHO",
    "REFLECTIVITIES",
    "Band",
    "Bytes",
    "Floats",
    "Grid",
    "Image",
    "ImageKind",
    "ImageSet",
    "InputError",
    "Mask",
    "Moment",
    "Observation",
    "Provenance",
    "QualityLayer",
    "RadardError",
    "SettingsError",
    "Site",
    "Sweep",
    "Volume",
    "Window",
]
