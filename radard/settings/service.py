"""The tables that govern time, ingest, stored state and HTTP."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, PositiveInt, field_validator

from radard.model.options import Duration, Location, Settings


def _at_least_a_tenth(duration: timedelta) -> timedelta:
    if duration < timedelta(seconds=0.1):
        raise ValueError("must be at least 0.1s")
    return duration


Interval = Annotated[Duration, AfterValidator(_at_least_a_tenth)]


class NetworkSettings(Settings):
    name: str = Field("radard", min_length=1, max_length=100, description="The network's name in the products.")
    slot: Duration | None = Field(
        None, description='The cadence, from "30s" to "1h". The daemon needs it; `process` can infer it.'
    )
    wait: Duration | None = Field(
        None, description="How long after a slot's first file to wait for the rest. Default: one slot."
    )
    centre: int = Field(255, ge=0, le=65535, description="Your WMO originating centre, for ODIM composites and BUFR.")
    refractivity_per_km: float | None = Field(
        None,
        ge=-130,
        le=80,
        description="The gradient dN/dh that bends the beams, in N units per km. Default: -39, or an earth of 4/3 its "
        "radius.",
    )

    @field_validator("slot")
    @classmethod
    def _possible_cadence(cls, slot: timedelta | None) -> timedelta | None:
        if slot is not None and (slot.microseconds or not timedelta(seconds=30) <= slot <= timedelta(hours=1)):
            raise ValueError('must be whole seconds, from "30s" to "1h"')
        return slot


class IngestSettings(Settings):
    rescan: Interval = Field(
        timedelta(seconds=30), description="How often inboxes are searched for files that events missed."
    )
    poll: Interval = Field(timedelta(seconds=2), description='How often an inbox with `watch = "poll"` is searched.')
    inbox_timeout: Interval = Field(
        timedelta(seconds=5), description="An inbox that has not answered for this long is down until it does."
    )
    settle: Duration = Field(
        timedelta(seconds=3), description="A file that was neither closed nor renamed is read once unchanged this long."
    )
    patience: Duration = Field(
        timedelta(seconds=10), description="An unreadable file is rejected only once it has been unchanged this long."
    )
    ignore: tuple[str, ...] = Field(
        (".*", "*.part", "*.partial", "*.filepart", "*.tmp", "*~"),
        description="Names of files and folders to pass over, with * for any text, in any letter case.",
    )
    max_age: Duration | None = Field(
        None, description="The daemon does not use scans older than this. Default: no limit."
    )
    max_ahead: Duration | None = Field(
        None, description="Scans dated further ahead are rejected. Default: one slot, and at least 2 minutes."
    )
    decoders: PositiveInt | None = Field(
        None, description="Processes that read files, for each worker of `process`. Default: one a core, up to 8."
    )
    decode_timeout: Interval = Field(timedelta(seconds=60), description="A file that takes longer to read is rejected.")
    decode_memory_mb: int = Field(4096, ge=1024, description="The address space that each decoder may use.")


class StateSettings(Settings):
    directory: Location = Field(
        Path("state"),
        validate_default=True,
        description="What outlives a restart; keep it on a local disk. A trial with `process` only reads it.",
    )


class HttpSettings(Settings):
    listen: str = Field("127.0.0.1:9464", description='Address and port for metrics and health; "" for none.')

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, text: str) -> str:
        match = re.fullmatch(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+):([0-9]{1,5})", text)
        if text and not (match and int(match[2]) <= 65535):
            raise ValueError('must be an address and a port, such as "127.0.0.1:9464" or "[::1]:9464"')
        return text

    @property
    def address(self) -> tuple[str, int] | None:
        host, _, port = self.listen.rpartition(":")
        return (host.strip("[]"), int(port)) if self.listen else None
