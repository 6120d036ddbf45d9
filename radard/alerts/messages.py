"""Turn changes into messages: a body for the webhook and the log, and CAP for a change of level."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

import structlog

from radard.alerts.measures import COLOURS, Reading
from radard.alerts.state import AlertState
from radard.alerts.store import Message
from radard.formats.cap import CapMessage, Ring, cap_xml
from radard.model.times import spell_time
from radard.settings.config import Config

log = structlog.get_logger()

_SEVERITIES = {"none": "Minor", "unknown": "Unknown", "yellow": "Moderate", "orange": "Severe", "red": "Extreme"}
_KINDS: dict[str, Literal["Alert", "Update", "Cancel"]] = {"raised": "Alert", "cleared": "Cancel"}
_MOST_REFERENCES = 20


@dataclass(frozen=True)
class Change:
    """A catchment before and after a slot."""

    id: str
    old: AlertState
    new: AlertState
    reason: str
    readings: Sequence[Reading] = ()


@dataclass(frozen=True)
class MessageWriter:
    """Writes the messages of one slot."""

    config: Config
    slot: str
    now: datetime
    is_live: bool

    def level_before(self, state: AlertState) -> int:
        """Live messages compare with the level last sent, so that a change during a backlog is still reported."""
        return state.told if self.is_live else state.level

    def of_level(self, change: Change, rings: Sequence[Ring]) -> tuple[AlertState, Message]:
        """Return the message for a level that has changed, and the state that records it as sent."""
        new, before, audience = change.new, self.level_before(change.old), "live" if self.is_live else "exercise"
        rising, falling = "escalated" if before else "raised", "lowered" if new.level else "cleared"
        event = rising if new.level > before else falling
        body = self._body(event, change.reason, change.id, new, COLOURS[before])
        earlier = new.references.get(audience, []) if before else []
        causes = [each.measure for each in change.readings if each.measure.name in (new.causes or change.old.causes)]
        hazards = sorted({"hail" if measure.is_hail else "heavy rain" for measure in causes}, reverse=True)
        reaching = [each.measure for each in change.readings if new.level and each.level() >= new.level] or causes
        cap = CapMessage(
            identifier=body["id"],
            sender=self.config.alerts.sender,
            sent=self.now if self.is_live else datetime.fromisoformat(self.slot),
            status=self.config.alerts.cap_status.title() if self.is_live else "Exercise",
            kind=_KINDS.get(event, "Update" if earlier else "Alert"),
            references=earlier,
            event=(" and ".join(hazards) or "severe weather").capitalize(),
            severity=_SEVERITIES[new.colour],
            is_forecast=bool(new.level and reaching) and all(measure.forecast for measure in reaching),
            is_all_clear=new.colour == COLOURS[0],
            sender_name="".join(filter(str.isprintable, self.config.network.name)),
            headline=body["text"].removesuffix(f". {change.reason}"),
            description=change.reason,
            parameters={"level": new.colour, "slot": self.slot},
            area_name=new.name,
            area_id=change.id,
            rings=rings,
        )
        chain = [*earlier, cap.reference][-_MOST_REFERENCES:] if new.level else []
        new = replace(new, told=new.level if self.is_live else new.told, references=new.references | {audience: chain})
        return new, Message(body, cap_xml(cap))

    def of_coverage(self, catchment: str, state: AlertState) -> Message:
        if state.sight == "lost":
            return Message(self._body("unobserved", "The radars no longer cover enough of it.", catchment, state))
        return Message(self._body("observed", "The radars cover it again.", catchment, state))

    def of_silence(self, *, is_over: bool) -> Message:
        if is_over:
            return Message(self._body("resumed", "Catchments are being watched again."))
        return Message(self._body("silent", f"No catchment has been judged since {self.slot}; alerts are held."))

    def _body(
        self,
        event: str,
        reason: str,
        catchment: str | None = None,
        new: AlertState | None = None,
        was: str | None = None,
    ) -> dict[str, Any]:
        """The id follows from the content, so it stays the same even if the state is lost and the slot made again."""
        network, level = self.config.network.name, new and new.colour
        facts = json.dumps([network, catchment, self.slot, event, level, was, self.is_live])
        title = f"{new.name if new else network}: {'alert ' if was else ''}{event}"
        title += f" {'at' if event == 'raised' else 'to'} {level}" if was and event != "cleared" else ""
        return {
            "id": hashlib.sha256(facts.encode()).hexdigest()[:32],
            "event": event,
            "network": network,
            "catchment": catchment,
            "name": new and new.name,
            "level": level,
            "previous": was,
            "slot": self.slot,
            "sent": spell_time(self.now),
            "reason": reason,
            "text": f"{title}. {reason}",
        }


def log_message(message: Message, *, is_live: bool) -> None:
    body = message.body
    is_warning = is_live and body["event"] in ("raised", "escalated", "unobserved", "silent")
    subject = "alert" if message.cap else "catchment" if body["catchment"] else "alerts"
    details = {key: body[key] for key in ("slot", "catchment", "name", "reason", "id") if body[key]}
    # The log has a `level` of its own.
    details |= {"colour": body["level"]} if body["level"] else {}
    (log.warning if is_warning else log.info)(f"{subject} {body['event']}", **details, live=is_live)
