"""."""

from radard.model.options import Settings


class AlertsSettings(Settings):
    pass
