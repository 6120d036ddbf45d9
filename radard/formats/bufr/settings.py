"""Where to find the tables of a producer whose descriptors radard does not ship."""

from pydantic import Field

from radard.model.options import Location, Settings


class BufrSettings(Settings):
    tables: Location | None = Field(
        None,
        description="A folder of BUFR tables in OPERA's CSV layout, such as localtabb_85_14.csv and "
        "localtabd_85_14.csv. They add to the tables that radard ships, and overrule them.",
    )
