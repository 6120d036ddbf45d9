"""."""

from radard.model.options import Settings


class CalibrationSettings(Settings):
    pass
