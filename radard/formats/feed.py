"""The settings of a site that say how its files are read."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from radard.formats.names import name_pattern
from radard.formats.settings import BufrSettings, OdimSettings, RawSettings, Wr10xSettings
from radard.formats.table import ReaderSettings
from radard.model.options import AnyCase, Settings

_QUANTITIES = ("DBZH", "TH", "DBZV", "TV", "VRADH", "WRADH", "ZDR", "RHOHV", "PHIDP", "UPHIDP", "KDP", "SNRH", "SQIH")


def _valid_pattern(text: str) -> str:
    name_pattern(text)
    return text


class _Names(dict[str, str]):
    """Settings are compared by their hashes."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _by_quantity(names: dict[str, str]) -> dict[str, str]:
    names = {quantity.strip().upper(): name.strip() for quantity, name in names.items()}
    if unknown := [quantity for quantity in names if quantity not in _QUANTITIES]:
        raise ValueError(f"{unknown[0]} is none of {', '.join(_QUANTITIES)}; the file's name goes on the right")
    if len({name.upper() for name in names.values()}) < len(names):
        raise ValueError("two quantities have the same name")
    return _Names(names)


class FeedSettings(Settings):
    format: Annotated[str | None, AnyCase] = Field(
        None,
        description="The format of the files. Default: by content, and failing that raw if there is a `raw` table.",
    )
    pattern: Annotated[str, Field(min_length=1), AfterValidator(_valid_pattern)] | None = Field(
        None,
        description='The names of the site\'s files, such as "elba_{time}_{elevation}*.raw", with * for any text. '
        "Default: any name.",
    )
    rays: int | None = Field(
        None,
        ge=8,
        le=7200,
        description="Rays to map each sweep onto. Default: as many as the sweep has in a turn; 360 for raw dumps.",
    )
    moments: Annotated[dict[str, str], AfterValidator(_by_quantity)] = Field(
        {},
        validate_default=True,
        description="The site's own names for its moments, by ODIM quantity, such as "
        '{ DBZH = "Zh_clean", RHOHV = "cc" }. For ODIM volumes and vendor formats.',
    )
    odim: OdimSettings = OdimSettings()
    bufr: BufrSettings = BufrSettings()
    wr10x: Wr10xSettings = Wr10xSettings()
    readers: ReaderSettings = Field(ReaderSettings(), description="A table for each reader that a plug-in adds.")
    raw: RawSettings | None = Field(None, description="The layout and constants of a site that sends raw dumps.")

    def matches(self, path: Path) -> bool:
        """Say whether the file's name fits the pattern. Without a pattern, every name does."""
        return self.pattern is None or name_pattern(self.pattern).matches(path)

    @property
    def gas_loss_db_per_km(self) -> float:
        """The one-way attenuation by gases that the reader makes up for, and so also adds to the noise."""
        return self.raw.gas_loss_db_per_km if self.raw else 0.0
