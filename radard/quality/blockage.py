"""Make up for the part of the beam that terrain cuts off (Picciotti et al. 2018, section 2.2 and table 1)."""

import numpy as np
from numba import f4
from pydantic import Field

from radard.geometry.blockage import beam_blockage
from radard.model import Floats
from radard.model.kernel import kernel_for
from radard.model.options import Settings, Share
from radard.quality.step import Step
from radard.quality.work import VolumeWork

NEGLIGIBLE, CORRECTABLE = 0.1, 0.7

_FLAG_BIT = 15
_ONE_DB_MORE_ABOVE = np.array([NEGLIGIBLE, 0.29, 0.43, 0.55, 0.63], np.float32)


class BlockageSettings(Settings):
    reject_above: Share = Field(CORRECTABLE, description="A gate with more of its beam blocked is not observed.")


def correct_blockage(dbz: Floats, blockage: Floats, settings: BlockageSettings) -> int:
    """Add 1 to 5 dB in place, make the gates that are blocked too far not observed, and return how many those are.

    The blockage must never fall along a ray. No echo stays no echo, unless it is rejected.
    """
    return _correct(dbz, blockage, _ONE_DB_MORE_ABOVE, np.float32(settings.reject_above))


@kernel_for((f4[:, ::1], f4[:, ::1], f4[::1], f4))
def _correct(dbz: Floats, blockage: Floats, edges: Floats, limit: np.float32) -> int:
    rejected = 0
    for ray in range(len(dbz)):
        line, shares = dbz[ray], blockage[ray]
        if shares[-1] <= min(edges[0], limit):
            continue
        for gate in range(line.size):
            share, gain_db = shares[gate], np.float32(0)
            for edge in range(5):
                gain_db += np.float32(share > edges[edge])
            line[gate] = np.float32(np.nan) if share > limit else line[gate] + gain_db
            rejected += share > limit
    return rejected


def _measure(volume: VolumeWork, _: None) -> None:
    if volume.terrain and volume.terrain.heights_m is not None:
        for work in volume.sweeps:
            work.blockage = beam_blockage(work.sweep, volume.site, volume.terrain).share


def _run(volume: VolumeWork, settings: BlockageSettings) -> None:
    rejected = []
    for work in volume.sweeps:
        assert work.blockage is not None
        rejected.append(correct_blockage(work.dbz, work.blockage, settings))
        if rejected[-1] and work.flags is not None:
            work.flag(_FLAG_BIT, work.blockage > np.float32(settings.reject_above))
    volume.figures["blocked_ratio"] = rejected[0] / volume.sweeps[0].dbz.size


def _lacks(volume: VolumeWork, _: BlockageSettings) -> str | None:
    if "blockage" in volume.measured.steps_done:
        return "the data have been corrected already"
    if all(work.blockage is not None for work in volume.sweeps):
        return None
    return (volume.terrain and volume.terrain.failure) or "there is no terrain model; set terrain.dem"


STEPS = (
    # The network check and the quality index need the blockage, whether or not it is corrected.
    Step("beam_blockage", "clean", _measure, is_optional=False),
    Step(
        "blockage",
        "correct",
        _run,
        settings=BlockageSettings,
        lacks=_lacks,
        flags={"blocked": _FLAG_BIT},
        figures={"blocked_ratio": "Share of the lowest sweep's gates that terrain hides too far to be used."},
    ),
)
