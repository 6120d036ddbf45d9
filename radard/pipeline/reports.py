"""What became of a file or a slot, and the one line that the log gets for it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import structlog

from radard.model import InputError
from radard.model.times import spell_time
from radard.pipeline.ancillary import FreezingLevel
from radard.products.product import NotMadeError

SiteStatus = Literal["ok", "partial", "missing", "failed"]
SlotOutcome = Literal["complete", "partial", "revised", "unchanged", "empty", "failed"]

log = structlog.get_logger()


@dataclass
class SiteReport:
    status: SiteStatus
    reason: str | None = None
    files: int | None = None
    latitude: float | None = None
    longitude: float | None = None
    range_m: float | None = None
    elevations_deg: list[float] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)
    melting_layer: dict[str, float | str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def for_manifest(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value or value == 0}


@dataclass
class SlotReport:
    time: datetime
    revision: int
    outcome: SlotOutcome = "empty"
    reason: str | None = None
    sites: dict[str, SiteReport] = field(default_factory=dict)
    failures: list[dict[str, str]] = field(default_factory=list)
    """The steps and products that should be there and are not."""
    omitted: list[dict[str, str]] = field(default_factory=list)
    """The products that the data do not allow."""
    freezing_level: FreezingLevel = field(default_factory=FreezingLevel)
    stage_seconds: dict[str, float] = field(default_factory=dict)

    @property
    def is_published(self) -> bool:
        return self.outcome in ("complete", "partial", "revised")

    def having(self, *statuses: SiteStatus) -> list[str]:
        return [name for name, site in self.sites.items() if site.status in statuses]

    def remarks(self) -> dict[str, Any]:
        """Return the parts of the manifest that are there only if they have something to say."""
        lists = {"failures": self.failures, "omitted": self.omitted}
        remarks: dict[str, Any] = {name: sorted(entries, key=repr) for name, entries in lists.items()}
        remarks["freezing_level"] = {
            key: value for key, value in self.freezing_level._asdict().items() if value is not None
        }
        return {name: remark for name, remark in remarks.items() if remark}

    def troubles(self) -> list[str]:
        """Return a line for each thing that could not be made."""
        lines = [f"site {name}: {self.sites[name].reason}" for name in self.having("failed")]
        lines += [f"{failure['scope']} {failure['name']}: {failure['reason']}" for failure in self.failures]
        return [f"{spell_time(self.time)}: {line}" for line in ([self.reason] if self.reason else lines)]

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.stage_seconds[stage] = time.perf_counter() - start

    @contextmanager
    def guarding(self, scope: str, product: str) -> Iterator[None]:
        """Let the rest of the slot go out if one product fails. A failing disk fails the whole slot."""
        try:
            yield
        except NotMadeError as error:
            self.omitted.append({"name": product, "scope": scope, "reason": str(error)})
        except Exception as error:
            # Libraries raise an OSError without a number for data that they cannot store.
            if isinstance(error, OSError) and error.errno:
                raise
            self.note_failure(scope, product, error)

    def note_failure(self, scope: str, name: str, error: Exception) -> None:
        log.error("part of a slot failed", slot=spell_time(self.time), scope=scope, name=name, exc_info=error)
        self.failures.append({"name": name, "scope": scope, "reason": f"{type(error).__name__}: {error}"})

    def fail(self, site: str, error: Exception) -> None:
        if not isinstance(error, InputError):
            log.error("site failed", slot=spell_time(self.time), site=site, exc_info=error)
        self.sites[site].status, self.sites[site].reason = "failed", str(error)

    def why_nothing(self) -> str:
        reasons = [f"{name}: {site.reason}" for name, site in self.sites.items() if site.reason]
        reasons += [f"{each['scope']} {each['name']}: {each['reason']}" for each in self.failures + self.omitted]
        return "; ".join(["no product could be made", *(reasons or ["no site sees the grid"])])


def log_slot(report: SlotReport) -> None:
    details = {
        "slot": spell_time(report.time),
        "revision": report.revision,
        "sites": report.having("ok", "partial"),
        "missing": report.having("missing"),
        **{status: names for status in ("partial", "failed") if (names := report.having(status))},
        **({"reason": report.reason} if report.reason else {}),
        **({"freezing_level": trouble} if (trouble := report.freezing_level.trouble) else {}),
        "seconds": round(sum(report.stage_seconds.values()), 3),
    }
    if report.is_published:
        (log.warning if report.having("failed") or report.failures else log.info)("slot published", **details)
    elif report.outcome == "unchanged":
        log.info("slot unchanged", slot=details["slot"], revision=report.revision)
    else:
        log.error("slot not published", **details)
