"""."""

from radard.model.options import Settings
from radard.quality.step import Step


class NetworkTables(Settings):
    pass


STEPS: tuple[Step, ...] = ()
