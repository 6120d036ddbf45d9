"""The filters that need a lesson or the past."""

from radard.model.options import Settings
from radard.quality.clutter.pulses import QUANTITIES, PulseSettings, has_pulses, run_pulses, why_no_pulses
from radard.quality.clutter.static import StaticSettings, run_static
from radard.quality.clutter.temporal import TemporalSettings, is_quick, run_temporal
from radard.quality.step import Step


class LearningTables(Settings):
    static: StaticSettings = StaticSettings()
    temporal: TemporalSettings = TemporalSettings()
    pulses: PulseSettings = PulseSettings()


STEPS = (
    Step(
        "static",
        "clean",
        lambda volume, tables: run_static(volume, tables.static),
        figures={"static_clutter_ratio": "Share of the gates that are in the map of static clutter."},
    ),
    Step(
        "temporal",
        "clean",
        lambda volume, tables: run_temporal(volume, tables.temporal),
        suits=lambda volume, tables: is_quick(volume, tables.temporal),
    ),
    Step(
        "pulses",
        "clean",
        lambda volume, tables: run_pulses(volume, tables.pulses),
        lacks=lambda volume, _: why_no_pulses(volume),
        suits=lambda volume, _: any(map(has_pulses, volume.sweeps)),
        quantities=QUANTITIES,
    ),
)
