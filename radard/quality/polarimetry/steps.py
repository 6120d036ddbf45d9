"""."""

from radard.model.options import Settings
from radard.quality.step import Step


class PolarimetryTables(Settings):
    pass


STEPS: tuple[Step, ...] = ()
