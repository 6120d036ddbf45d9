"""The `[pictures]` table."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from radard.model.options import Settings

Palette = Literal["standard", "colour_blind"]


def _one_spelling(value: object) -> object:
    return re.sub(r"^colou?r[ _-]?blind$", "colour_blind", value.strip().lower()) if isinstance(value, str) else value


class PictureSettings(Settings):
    palette: Annotated[Palette, BeforeValidator(_one_spelling)] = Field(
        "standard", description="The colours of `png` products, and those that the viewer starts with."
    )
    towns: bool = Field(True, description="Name as many towns in `png` products as their scale has room for.")
    rivers: bool = Field(True, description="Draw the larger rivers in `png` products.")
