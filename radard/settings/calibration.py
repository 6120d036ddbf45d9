"""The `[calibration]` table."""

from datetime import timedelta
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from radard.model.options import AnyCase, Duration, Settings

Method = Literal["clutter", "sun", "overlap"]


class CalibrationSettings(Settings):
    monitors: tuple[Annotated[Method, AnyCase], ...] | None = Field(
        None, description="The monitors to run; `[]` for none. Default: all in the daemon, and none in `process`."
    )
    clutter_range_m: float = Field(40_000, ge=3000, le=150_000, description="How far out ground clutter is sought.")
    reference_period: Duration = Field(
        timedelta(days=1),
        ge=timedelta(hours=1),
        le=timedelta(days=30),
        description="How long the clutter monitor learns, at first and after a site's `calibrated_on`.",
    )
    trusted_sites: tuple[str, ...] = Field(
        (), description="The radars that overlap offsets are measured from. Default: the network's median radar."
    )
    correct_by: Annotated[Literal["none", "clutter", "overlap"], AnyCase] = Field(
        "none", description="The monitor whose offsets are subtracted automatically."
    )
    max_correction_db: float = Field(3.0, gt=0, le=10, description="The limit of the automatic correction, either way.")
    max_daily_change_db: float = Field(0.5, gt=0, le=10, description="How far the automatic correction moves in a day.")

    @model_validator(mode="after")
    def _correction_has_its_monitor(self) -> Self:
        if self.monitors is not None and self.correct_by not in ("none", *self.monitors):
            raise ValueError(f"correct_by needs the {self.correct_by} monitor; add it to monitors")
        return self

    def running(self, *, is_daemon: bool) -> frozenset[str]:
        if self.monitors is not None:
            return frozenset(self.monitors)
        return frozenset(get_args(Method) if is_daemon else {self.correct_by} - {"none"})
