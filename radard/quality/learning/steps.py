"""."""

from radard.model.options import Settings
from radard.quality.step import Step


class LearningTables(Settings):
    pass


STEPS: tuple[Step, ...] = ()
