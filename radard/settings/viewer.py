"""."""

from radard.model.options import Settings


class ViewerSettings(Settings):
    pass


class PictureSettings(Settings):
    pass
