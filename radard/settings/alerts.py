"""The `[alerts]` table: which catchments are watched, for what, and who is told."""

import math
import re
from datetime import timedelta
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, SecretStr, model_validator

from radard.formats.text import CodePage
from radard.model.options import AnyCase, Duration, Location, Settings


def _number_or_name(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"\s*-?\d+(\.\d+)?\s*", value):
        value = float(value)
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < math.inf
    if not (value is None or is_number or (isinstance(value, str) and value.strip())):
        raise ValueError("must be a number above 0, or the name of an attribute of the catchments")
    return value


def _texts(value: object) -> object:
    return [str(each).strip() for each in (value if isinstance(value, list | tuple) else [value])]


Threshold = Annotated[float | str | None, BeforeValidator(_number_or_name)]


class Rule(Settings):
    on: Annotated[Literal["rain", "hail"], AnyCase] = Field(
        "rain", description="What is watched: rain in mm, or the highest probability of hail in %."
    )
    duration: Duration = Field(timedelta(hours=1), description='The time over which rain is added up, to "72h".')
    forecast: Duration = Field(timedelta(0), description='How much of the duration lies ahead, to "3h".')
    statistic: Annotated[Literal["mean", "max"], AnyCase] = Field(
        "mean", description="Whether rain is the mean over the catchment, or that of its wettest cell."
    )
    chance: int | None = Field(
        None,
        ge=5,
        le=95,
        description="In per cent. A level is reached when its threshold has this chance. It needs a `forecast`. "
        "Default: when the expected rain reaches it.",
    )
    yellow: Threshold = Field(None, description="The lowest threshold: a number, or the attribute that holds it.")
    orange: Threshold = Field(None, description="The middle threshold, likewise.")
    red: Threshold = Field(None, description="The highest threshold, likewise.")
    only: Annotated[tuple[str, ...], BeforeValidator(_texts)] = Field(
        (), description="The ids of the catchments for which this rule replaces the general one. Default: all."
    )

    @property
    def thresholds(self) -> tuple[float | str | None, ...]:
        return self.yellow, self.orange, self.red

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        numbers = [each for each in self.thresholds if isinstance(each, float)]
        if not any(self.thresholds):
            raise ValueError("a rule needs a threshold: yellow, orange or red")
        if numbers != sorted(set(numbers)):
            raise ValueError("the thresholds must rise from yellow to orange to red")
        if self.on == "hail" and self.model_fields_set & {"duration", "forecast", "statistic"}:
            raise ValueError("a rule on hail takes no duration, forecast or statistic")
        if self.on == "hail" and not all(1 <= number <= 100 for number in numbers):
            raise ValueError("thresholds on hail are in per cent, from 1 to 100")
        if not timedelta(minutes=1) <= self.duration <= timedelta(hours=72):
            raise ValueError('the duration must be from "1min" to "72h"')
        if self.forecast > min(self.duration, timedelta(hours=3)):
            raise ValueError('the forecast is a part of the duration, and at most "3h"')
        if self.chance and not self.forecast:
            raise ValueError("a chance is for rain with a forecast; on hail, the thresholds are the chances")
        return self


class AlertsSettings(Settings):
    catchments: Location | None = Field(
        None, description="The areas to watch, as GeoJSON, GeoPackage or shapefile. Without it there are no alerts."
    )
    layer: str | None = Field(None, description="The layer, if the file has several.")
    crs: Annotated[str | None, BeforeValidator(lambda code: f"EPSG:{code}" if isinstance(code, int) else code)] = Field(
        None, description="The projection of a file that names none. Default: degrees, if its bounds allow it."
    )
    id_attribute: str | None = Field(
        None, description="The attribute that tells catchments apart. Default: `id`, else the name, else the position."
    )
    name_attribute: str | None = Field(None, description="The attribute with the name. Default: `name`, else the id.")
    code_page: CodePage | None = Field(
        None,
        description="Of catchments that are not Unicode and do not name theirs. Default: Windows-1252, with a warning.",
    )
    rules: tuple[Rule, ...] = Field((), description="One `[[alerts.rules]]` table for each thing to watch.")
    adjusted_totals: bool = Field(
        False, description="Whether the rain that has fallen is adjusted to the gauges, as in srt_adjusted."
    )
    min_coverage: float = Field(
        0.75, gt=0, le=1, description="With a smaller share of its area and time observed, a catchment is unknown."
    )
    clear_below: float = Field(
        0.8, gt=0, le=1, description="A level is left only below this share of its threshold, kept for `clear_after`."
    )
    clear_after: Duration = Field(
        timedelta(minutes=30), description="How long a catchment must be seen to be calm before its level falls."
    )
    max_age: Duration = Field(
        timedelta(hours=1), description="A slot that ended longer ago than this, by the clock, notifies nobody."
    )
    expire_after: Duration = Field(
        timedelta(hours=1),
        description="How long a CAP message holds, and at least four slots. A running alert is renewed at half-time.",
    )
    webhook: SecretStr | None = Field(None, description="An http or https address that is sent each change as JSON.")
    sender: str = Field("radard", description="The sender of CAP messages, such as your service's domain name.")
    cap_status: Annotated[Literal["actual", "exercise", "test"], AnyCase] = Field(
        "actual", description="The status of live CAP messages. Those of old data are always exercises."
    )

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        """The webhook is checked here because the error of a single field would quote it, with its secret."""
        if self.catchments and not self.rules:
            raise ValueError("the catchments need thresholds; add an [[alerts.rules]] table")
        if self.expire_after > timedelta(days=7):
            raise ValueError('expire_after is at most "7d"')
        if not re.fullmatch(r"[!-~]+", self.sender) or set(self.sender) & set(",<&"):
            raise ValueError("CAP allows a sender only in ASCII, without spaces, commas, < or &")
        if self.webhook is not None and not _is_address(self.webhook.get_secret_value()):
            raise ValueError('the webhook must be an address such as "https://example.org/hook", in ASCII')
        return self


def _is_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
        has_host = bool((parts.hostname or "").encode("idna")) and parts.port != 0
    except ValueError:
        return False
    return has_host and parts.scheme in ("http", "https") and bool(re.fullmatch(r"[!-~]+", text))
