"""The table of quality steps, in their physical order, and what follows from it.

Each line names a module of this package, which declares its steps in its own `STEPS`.
"""

import importlib
from collections.abc import Sequence
from typing import Any

from radard import plugins
from radard.plugins.loading import installed
from radard.quality import plugin_steps
from radard.quality.clutter.verdict import verdict_step
from radard.quality.step import Step

_FLAG_COUNT = 32


def _steps_in(*modules: str) -> tuple[Step, ...]:
    return tuple(step for module in modules for step in importlib.import_module(f"radard.quality.{module}").STEPS)


FILTERS = _steps_in(
    "clutter.texture",
    "clutter.tdbz",
    "clutter.spin",
    "clutter.spike_and_ring",
    "clutter.spoke",
    "clutter.gradient",
    "clutter.sea",
    "clutter.static",
    "clutter.temporal",
    "clutter.pulses",
    "polarimetry.rhohv",
    "clutter.bayes",
    "clutter.doppler",
    "clutter.movement",
)
"""The steps before the verdict. They gather evidence, and leave the reflectivity as it is."""

_BUILT_IN = (
    *_steps_in("noise"),
    *FILTERS,
    verdict_step(FILTERS),
    *_steps_in(
        "clutter.speckle",
        "clutter.cross_radar",
        "gap_filling",
        "polarimetry.phase",
        "polarimetry.zdr",
        "offset",
        "blockage",
        "attenuation",
    ),
)

_OTHER_NAMES = ("steps", "skip", "preset", "index", "of", "wants", "quantities")
"""Of the `[quality]` table."""
PLUGINS = installed(plugins.Step, taken={*(step.name for step in _BUILT_IN), *_OTHER_NAMES})
STEPS = (*_BUILT_IN, *(plugin_steps.as_step(plugin) for plugin in PLUGINS if plugin.has_its_name))
"""Each stage runs its own steps in this order, so those of plug-ins end the cleaning."""


def flag_bits(steps: Sequence[Step]) -> dict[str, int]:
    """Return the bit of each flag, lowest first. Raise a ValueError for a bit or a name that is declared twice."""
    names = {plugin_steps.FLAG_BIT: "plugin"}
    for step in steps:
        for name, bit in step.flags.items():
            if not 0 <= bit < _FLAG_COUNT:
                raise ValueError(f"step {step.name}: flag bit {bit} is not between 0 and {_FLAG_COUNT - 1}")
            if bit in names:
                raise ValueError(f"step {step.name}: flag bit {bit} is taken by {names[bit]}")
            if name in names.values():
                raise ValueError(f"step {step.name}: there is a flag named {name} already")
            names[bit] = name
    return {names[bit]: bit for bit in sorted(names)}


FLAG_BITS = flag_bits(STEPS)

FIGURES = {
    "removed_ratio": "Share of the gates that were removed.",
    "mean_quality": "Mean quality index of the lowest sweep.",
    "freezing_level_meters": "The freezing level in use, above sea level. Absent while it is unknown.",
    **{name: meaning for step in STEPS for name, meaning in step.figures.items()},
}

PRESETS: dict[str, dict[str, Any]] = {
    preset: {step.name: dict(step.presets[preset]) for step in STEPS if preset in step.presets}
    for preset in ("wr10x", "lawr")
}
"""Parts of the `[quality]` table: `wr10x` after Antonini et al. 2017, and `lawr` after Lengfeld et al. 2014."""
