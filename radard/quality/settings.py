"""The `[quality]` table, assembled from each step's own settings."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, create_model, model_validator

from radard.model.options import AnyCase, Settings, overlaid
from radard.quality.index import IndexSettings
from radard.quality.step import Step
from radard.quality.steps import PRESETS, STEPS

if TYPE_CHECKING:
    StepName = str

    class _StepSettings(Settings):
        def __getattr__(self, step_name: str) -> Any: ...

else:
    StepName = Literal[tuple(step.name for step in STEPS if step.is_optional)]
    _StepSettings = create_model(
        "_StepSettings",
        __base__=Settings,
        **{step.name: (step.settings, step.settings()) for step in STEPS if step.settings},
    )


class QualitySettings(_StepSettings):
    """Besides these fields it has a table for each step with settings, under the step's name."""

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

    def of(self, step: Step) -> Any:
        """Return the step's own table, or None if it has no settings."""
        return getattr(self, step.name) if step.settings else None

    def wants(self, step: Step) -> bool:
        is_listed = self.steps is None or step.name in self.steps or not step.needs_listing
        return not step.is_optional or (is_listed and step.name not in self.skip)

    def quantities(self) -> frozenset[str]:
        """Return what the steps can use besides reflectivity."""
        return frozenset(name for step in STEPS if self.wants(step) for name in step.quantities)
