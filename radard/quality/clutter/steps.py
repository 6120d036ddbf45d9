"""The filters that need one volume's reflectivity alone."""

import numpy as np

from radard.model import NO_ECHO
from radard.model.options import Settings
from radard.quality.clutter.speckle import SpeckleSettings, find_specks
from radard.quality.clutter.texture import TextureSettings, texture_evidence
from radard.quality.clutter.verdict import ENOUGH_TO_DOUBT, judge, remove
from radard.quality.step import FLAG_BITS, Step
from radard.quality.work import VolumeWork


class ClutterTables(Settings):
    texture: TextureSettings = TextureSettings()
    speckle: SpeckleSettings = SpeckleSettings()


def _texture(volume: VolumeWork, settings: ClutterTables) -> None:
    for work in volume.sweeps:
        work.evidence["texture"] = texture_evidence(work.dbz, settings.texture)


def _verdict(volume: VolumeWork, settings: ClutterTables) -> None:
    for work in volume.sweeps:
        if work.evidence:
            for name, evidence in work.evidence.items():
                work.flag(FLAG_BITS[name], evidence >= ENOUGH_TO_DOUBT)
            judge(work, np.minimum(np.sum(list(work.evidence.values()), axis=0), 255).astype(np.uint8))
            work.evidence.clear()


def _speckle(volume: VolumeWork, settings: ClutterTables) -> None:
    for work in volume.sweeps:
        specks = find_specks(work.dbz, settings.speckle)
        work.flag(FLAG_BITS["speckle"], specks)
        remove(work, specks, NO_ECHO)


FILTERS = (Step("texture", "clean", _texture),)
"""These gather evidence, and change no data."""
VERDICT = (Step("verdict", "clean", _verdict, is_optional=False), Step("speckle", "clean", _speckle))
