"""The tables that describe the ground and the air."""

from radard.model.options import Settings


class TerrainSettings(Settings):
    pass


class FreezingLevelSettings(Settings):
    pass
