"""The `[quality]` table, assembled from each step's own settings."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, model_validator

from radard.model.options import AnyCase, overlaid
from radard.quality.attenuation import AttenuationTables
from radard.quality.blockage import BlockageTables
from radard.quality.clutter.presets import PRESETS
from radard.quality.clutter.steps import ClutterTables
from radard.quality.index import IndexSettings
from radard.quality.learning.steps import LearningTables
from radard.quality.network.steps import NetworkTables
from radard.quality.noise import NoiseTables
from radard.quality.polarimetry.steps import PolarimetryTables
from radard.quality.step import Step
from radard.quality.steps import STEPS

if TYPE_CHECKING:
    StepName = str
else:
    StepName = Literal[tuple(step.name for step in STEPS if step.is_optional)]


class QualitySettings(
    AttenuationTables, BlockageTables, NetworkTables, PolarimetryTables, LearningTables, ClutterTables, NoiseTables
):
    steps: tuple[Annotated[StepName, AnyCase], ...] | None = Field(
        None, description="The steps to run, in any order; `[]` for none. Default: every step that suits the site."
    )
    skip: tuple[Annotated[StepName, AnyCase], ...] = Field((), description="Steps to leave out of those.")
    preset: Annotated[Literal["wr10x", "lawr"] | None, AnyCase] = Field(
        None, description="Start from the thresholds that a paper tuned on this radar. Default: the general ones."
    )
    index: IndexSettings = IndexSettings()

    @model_validator(mode="before")
    @classmethod
    def _start_from_preset(cls, table: Any) -> Any:
        return (
            overlaid(PRESETS.get(str(table.get("preset")).strip().lower()), table) if isinstance(table, dict) else table
        )

    def wants(self, step: Step) -> bool:
        """An offset is asked for by setting it, so it need not be listed too."""
        is_listed = self.steps is None or step.name in (*self.steps, "offset")
        return not step.is_optional or (is_listed and step.name not in self.skip)

    def quantities(self) -> frozenset[str]:
        """Return what the steps can use besides reflectivity."""
        return frozenset(name for step in STEPS if self.wants(step) for name in step.quantities)
