"""The table of quality steps, in their physical order."""

from radard.quality import attenuation, blockage, noise, offset
from radard.quality.clutter import steps as clutter
from radard.quality.learning import steps as learning
from radard.quality.network import steps as network
from radard.quality.polarimetry import steps as polarimetry

STEPS = (
    *noise.STEPS,
    *clutter.FILTERS,
    *learning.STEPS,
    *polarimetry.STEPS,
    *clutter.VERDICT,
    *network.STEPS,
    *offset.STEPS,
    *blockage.STEPS,
    *attenuation.STEPS,
)

FIGURES = {
    "removed_ratio": "Share of the gates that were removed.",
    "mean_quality": "Mean quality index of the lowest sweep.",
    **{name: meaning for step in STEPS for name, meaning in step.figures.items()},
}
