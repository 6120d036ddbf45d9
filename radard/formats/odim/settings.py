"""Overrides for ODIM files that do not follow the version that they declare."""

from typing import Annotated, Literal

from pydantic import Field

from radard.model.options import AnyCase, Settings


class OdimSettings(Settings):
    rstart_unit: Annotated[Literal["km", "m"] | None, AnyCase] = Field(
        None, description="The unit of `where/rstart`. Default: km up to ODIM 2.3, m from 2.4."
    )
