"""The `[retention]` table."""

from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator, Field, NonNegativeInt

from radard.model.options import Duration, Settings


def _at_least_an_hour(duration: timedelta) -> timedelta:
    if duration < timedelta(hours=1):
        raise ValueError('must be at least "1h", so that late files can still revise their slots')
    return duration


Age = Annotated[Duration, AfterValidator(_at_least_an_hour)]


class RetentionSettings(Settings):
    products: Age | None = Field(None, description="Slots older than this are removed. Default: none is.")
    min_free_mb: NonNegativeInt = Field(
        0, description="With less free on the output's disk, the oldest slots are removed until there is this much."
    )
    state: Age = Field(timedelta(days=30), description="How long the ledger and unused stored arrays are kept.")
    inbox: Age | None = Field(
        None, description="Files are deleted from the inboxes this long after they were read. Default: never."
    )
