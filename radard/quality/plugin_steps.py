"""A plug-in's step, as a step of radard's own. It cannot write to the data, so one that raises has changed nothing."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from radard import plugins
from radard.model import NO_ECHO, Floats, Moment, Sweep
from radard.plugins.loading import Plugin, as_values
from radard.quality.step import Step
from radard.quality.work import REMOVED, SweepWork, VolumeWork

FLAG_BIT = 18
"""All plug-ins share it, since a bit must mean the same wherever a product is read."""


def as_step(plugin: Plugin[plugins.Step]) -> Step:
    """One that did not load keeps its name, and fails with the reason whenever it is to run."""

    def lacks(volume: VolumeWork, _: object) -> str | None:
        return "it has been applied already" if plugin.name in volume.measured.steps_done else None

    run, quantities = functools.partial(_run, plugin), tuple(plugin.offer.quantities) if plugin.offer else ()
    return Step(plugin.name, "clean", run, settings=plugin.settings, lacks=lacks, quantities=quantities)


def _run(plugin: Plugin[plugins.Step], volume: VolumeWork, settings: Any) -> None:
    shown = replace(volume.measured, sweeps=tuple(map(_as_it_stands, volume.sweeps)))

    def results(offer: plugins.Step) -> list[Floats]:
        returned = list(offer.run(shown, settings))
        if len(returned) != len(volume.sweeps):
            raise ValueError(f"it returned {len(returned)} arrays for {len(volume.sweeps)} sweeps")
        return [as_values(dbz, work.dbz.shape) for dbz, work in zip(returned, volume.sweeps, strict=True)]

    for work, dbz in zip(volume.sweeps, plugin.call(results), strict=True):
        is_removed = (np.isnan(dbz) & ~np.isnan(work.dbz)) | ((dbz == NO_ECHO) & np.isfinite(work.dbz))
        work.ensure_verdicts()[is_removed] = REMOVED
        work.flag(FLAG_BIT, is_removed)
        volume.removed_by[plugin.name] += int(np.count_nonzero(is_removed))
        work.dbz = dbz


def _as_it_stands(work: SweepWork) -> Sweep:
    moments = {**work.sweep.moments, "DBZH": Moment.of(work.dbz)}
    return replace(work.sweep, moments={name: _read_only(moment) for name, moment in moments.items()})


def _read_only(moment: Moment) -> Moment:
    codes = moment.codes.view()
    codes.flags.writeable = False
    return replace(moment, codes=codes)
