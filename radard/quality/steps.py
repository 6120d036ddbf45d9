"""The table of quality steps, in their physical order."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from radard.model import NO_ECHO
from radard.quality.attenuation import correct_attenuation
from radard.quality.settings import QualitySettings
from radard.quality.speckle import find_specks
from radard.quality.texture import texture_evidence
from radard.quality.verdict import ENOUGH_TO_DOUBT, judge, remove
from radard.quality.work import PIA_STEP_DB, VolumeWork

Stage = Literal["clean", "correct"]
"""Cleaning needs one site alone. Correcting follows when the slot has closed."""

FLAG_BITS = {"texture": 0, "speckle": 1, "attenuation_capped": 2}
"""Stored in products: a bit is never moved or reused."""

FIGURES = {
    "removed_ratio": "Share of the gates that were removed.",
    "max_attenuation_db": "Largest attenuation that was made up for.",
    "mean_quality": "Mean quality index of the lowest sweep.",
}
"""What the steps measure. Each is in the manifest, and is the metric `radard_site_<name>`."""


@dataclass(frozen=True)
class Step:
    name: str
    stage: Stage
    run: Callable[[VolumeWork, QualitySettings], None]
    lacks: Callable[[VolumeWork], str | None] = lambda _: None
    """Says why a volume cannot feed the step, if so."""


def _texture(volume: VolumeWork, settings: QualitySettings) -> None:
    for work in volume.sweeps:
        evidence = texture_evidence(work.dbz, settings.texture)
        work.flag(FLAG_BITS["texture"], evidence >= ENOUGH_TO_DOUBT)
        judge(work, evidence)


def _speckle(volume: VolumeWork, settings: QualitySettings) -> None:
    for work in volume.sweeps:
        specks = find_specks(work.dbz, settings.speckle)
        work.flag(FLAG_BITS["speckle"], specks)
        remove(work, specks, NO_ECHO)


def _attenuation(volume: VolumeWork, settings: QualitySettings) -> None:
    band, largest = volume.volume.site.band, 0
    assert band is not None
    for work in volume.sweeps:
        work.pia = correct_attenuation(work.dbz, work.sweep.gate_length_m, band, settings.attenuation)
        work.flag(FLAG_BITS["attenuation_capped"], work.pia >= round(settings.attenuation.max_db / PIA_STEP_DB))
        largest = max(largest, int(work.pia[:, -1].max()))
    volume.figures["max_attenuation_db"] = largest * PIA_STEP_DB


def _why_no_attenuation(volume: VolumeWork) -> str | None:
    if "attenuation" in volume.volume.steps_done:
        return "the data have been corrected already"
    return None if volume.volume.site.band else "the band is unknown; set band or wavelength_cm for the site"


STEPS = (
    Step("texture", "clean", _texture),
    Step("speckle", "clean", _speckle),
    Step("attenuation", "correct", _attenuation, _why_no_attenuation),
)
