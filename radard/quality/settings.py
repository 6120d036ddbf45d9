"""The `[quality]` table, assembled from each step's own settings."""

from typing import Annotated, Literal

from pydantic import Field

from radard.model.options import AnyCase, Settings
from radard.quality.attenuation import AttenuationSettings
from radard.quality.index import IndexSettings
from radard.quality.speckle import SpeckleSettings
from radard.quality.texture import TextureSettings

StepName = Literal["texture", "speckle", "attenuation"]


class QualitySettings(Settings):
    steps: tuple[Annotated[StepName, AnyCase], ...] | None = Field(
        None, description="The steps to run, in any order; `[]` for none. Default: every step that suits the site."
    )
    texture: TextureSettings = TextureSettings()
    speckle: SpeckleSettings = SpeckleSettings()
    attenuation: AttenuationSettings = AttenuationSettings()
    index: IndexSettings = IndexSettings()

    def wants(self, step: str) -> bool:
        return self.steps is None or step in self.steps
