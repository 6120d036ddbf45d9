"""The settings of a site that say how its files are read."""

from typing import Annotated

from pydantic import Field

from radard.formats.odim.settings import OdimSettings
from radard.model.options import AnyCase, Settings


class FeedSettings(Settings):
    format: Annotated[str | None, AnyCase] = Field(
        None, description="The format of the files. Default: recognised by content."
    )
    rays: int | None = Field(
        None, ge=8, le=7200, description="Rays to map each sweep onto. Default: as many as the sweep has in a turn."
    )
    odim: OdimSettings = OdimSettings()
