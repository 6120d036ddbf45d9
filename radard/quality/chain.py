"""Run the steps on a volume, and report what they did."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats, Moment, QualityLayer, Sweep, Volume
from radard.quality.index import at_gates, indices, total_index, why_ungraded
from radard.quality.settings import QualitySettings
from radard.quality.step import BySweep, Stage, Step
from radard.quality.steps import FLAG_BITS, STEPS
from radard.quality.work import PIA_STEP_DB, SweepWork, VolumeWork


def run_stage(stage: Stage, volume: VolumeWork, settings: QualitySettings) -> None:
    steps = (step for step in STEPS if step.stage == stage and is_called_for(step, volume, settings))
    for _, alike in itertools.groupby(steps, lambda step: isinstance(step.run, BySweep) or step.name):
        for _ in itertools.zip_longest(*(_running(step, volume, settings) for step in alike)):
            pass
    if stage == "correct":
        removed = sum(
            work.dbz.size - np.count_nonzero(work.verdicts) for work in volume.sweeps if work.verdicts is not None
        )
        volume.figures["removed_ratio"] = int(removed) / sum(work.dbz.size for work in volume.sweeps)
        if not why_ungraded(volume.measured, settings.index):
            volume.figures["mean_quality"] = float(total_quality(_some_rays(volume.sweeps[0]), volume, settings).mean())


def _some_rays(work: SweepWork) -> SweepWork:
    """Return every fifth ray, which is enough for a mean."""
    arrays: dict[str, Any] = {
        name: getattr(work, name) for name in ("dbz", "verdicts", "pia", "blockage", "is_extinguished")
    }
    return replace(work, **{name: array[::5].copy() for name, array in arrays.items() if array is not None})


def _running(step: Step, volume: VolumeWork, settings: QualitySettings) -> Iterator[None]:
    """A map without one filter is better than none, so a step that raises is recorded and passed over."""
    if reason := step.lacks(volume, settings.of(step)):
        volume.skipped[step.name] = reason
        return
    try:
        if isinstance(step.run, BySweep):
            yield from step.run.sweeps(volume, settings.of(step))
        else:
            step.run(volume, settings.of(step))
    except Exception as error:
        if step.is_vital or isinstance(error, OSError):
            raise
        volume.failed[step.name] = error
    else:
        if step.is_optional and step.name not in volume.skipped:
            volume.done.append(step.name)


def is_called_for(step: Step, volume: VolumeWork, settings: QualitySettings) -> bool:
    return settings.wants(step) and (step.name in (settings.steps or ()) or step.suits(volume, settings.of(step)))


def total_quality(
    work: SweepWork,
    volume: VolumeWork,
    settings: QualitySettings,
    for_ranking: bool = False,
    at: NDArray[np.intp] | None = None,
) -> Floats:
    """Return the total index of the sweep, or of the gates with these flat indices."""
    factors = indices(work, volume, settings.index, settings.attenuation.max_db, for_ranking=for_ranking)
    if at is None:
        return total_index(factors, work.dbz.shape)
    return total_index(at_gates(factors, at, work.sweep.gates), (1, len(at))).reshape(-1)


def corrected_volume(volume: VolumeWork, settings: QualitySettings) -> Volume:
    """Return the volume with DBZH as corrected, the other moments as they came, and the quality layers."""
    corrected = {id(work.sweep): _corrected_sweep(work, volume, settings) for work in volume.sweeps}
    sweeps = tuple(corrected.get(id(sweep), sweep) for sweep in volume.measured.sweeps)
    steps_done = tuple(dict.fromkeys([*volume.measured.steps_done, *volume.done]))
    return replace(volume.measured, sweeps=sweeps, steps_done=steps_done, has_noise=False)


def _corrected_sweep(work: SweepWork, volume: VolumeWork, settings: QualitySettings) -> Sweep:
    factors = indices(work, volume, settings.index, settings.attenuation.max_db)
    if why_ungraded(volume.measured, settings.index):
        factors["sys"] = np.full(1, np.nan, np.float32)
    factors["tqi"] = total_index(factors, work.dbz.shape)
    steps = "; ".join(f"{name}: {getattr(settings, name, '')}" for name in volume.done)
    layers = [
        QualityLayer(f"radard.{name}", Moment.of(np.broadcast_to(values, work.dbz.shape)), str(settings.index))
        for name, values in factors.items()
    ]
    if work.flags is not None:
        bits = ",".join(f"{bit}:{name}" for name, bit in FLAG_BITS.items())
        layers.append(QualityLayer("radard.flags", Moment(work.flags), f"bits: {bits}; {steps}"))
    measured = {name: moment for name, moment in work.sweep.moments.items() if name != "DBZH"}
    added = {name: Moment.of(values) for name, values in work.moments.items()}
    added["DBZH_RAW"] = work.sweep.moments.get("DBZH_RAW") or work.sweep.reflectivity or Moment.of(work.dbz)
    if work.pia is not None:
        added["PIA"] = Moment(work.pia, PIA_STEP_DB, nodata=255, undetect=254)
    return replace(work.sweep, moments={"DBZH": Moment.of(work.dbz), **measured, **added}, quality=tuple(layers))
