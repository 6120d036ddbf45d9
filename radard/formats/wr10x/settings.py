"""Which of a WR10X's two sets of files to use."""

from pydantic import Field

from radard.model.options import Settings


class Wr10xSettings(Settings):
    filtered: bool = Field(
        False,
        description="Use the files after the radar's own clutter filter (-C.z, as DBZH), which also removes "
        "some rain, in place of those before it (-U.z, as TH).",
    )
