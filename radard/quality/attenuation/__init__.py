"""Make up for what rain takes from the beam, from reflectivity alone or with the differential phase."""

from radard.quality.attenuation.settings import LAWS, AttenuationSettings, AttenuationTables
from radard.quality.attenuation.step import STEPS

__all__ = ["LAWS", "STEPS", "AttenuationSettings", "AttenuationTables"]
