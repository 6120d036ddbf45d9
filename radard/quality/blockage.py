"""."""

from radard.model.options import Settings
from radard.quality.step import Step


class BlockageTables(Settings):
    pass


STEPS: tuple[Step, ...] = ()
