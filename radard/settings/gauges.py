"""."""

from radard.model.options import Settings


class GaugesSettings(Settings):
    pass
