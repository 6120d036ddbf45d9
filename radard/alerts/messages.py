"""Turn changes into messages: a body for the webhook and the log, and CAP for a change of level or its renewal."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal

import structlog

from radard.alerts.measures import COLOURS, CatchmentReadings, Reading
from radard.alerts.state import AlertState
from radard.alerts.store import RENEWED, AlertStore, Message
from radard.formats.cap import CapMessage, Certainty, Ring, cap_xml, certainty_of, identifier_in
from radard.model.times import spell_time
from radard.settings.config import Config

log = structlog.get_logger()

_SEVERITIES = {"none": "Minor", "unknown": "Unknown", "yellow": "Moderate", "orange": "Severe", "red": "Extreme"}
_KINDS: dict[str, Literal["Alert", "Update", "Cancel"]] = {"raised": "Alert", "cleared": "Cancel"}
_MOST_REFERENCES = 20
_LEAST_LIFETIME_SLOTS = 4
_NO_READINGS = CatchmentReadings((), is_seen=False)


@dataclass(frozen=True)
class Change:
    """A catchment before and after a slot."""

    id: str
    old: AlertState
    new: AlertState
    reason: str
    found: CatchmentReadings = _NO_READINGS


@dataclass(frozen=True)
class MessageWriter:
    """Writes the messages of one slot."""

    config: Config
    slot: str
    now: datetime
    is_live: bool

    @property
    def _audience(self) -> str:
        return "live" if self.is_live else "exercise"

    @property
    def _sent(self) -> datetime:
        """The time that CAP gives. An exercise plays at the time of its data."""
        return self.now if self.is_live else datetime.fromisoformat(self.slot)

    @property
    def _lifetime(self) -> timedelta:
        return max(self.config.alerts.expire_after, _LEAST_LIFETIME_SLOTS * self.config.slot)

    def level_before(self, state: AlertState) -> int:
        """Live messages compare with the level last sent, so that a change during a backlog is still reported."""
        return state.told if self.is_live else state.level

    def is_due_for_renewal(self, state: AlertState, store: AlertStore) -> bool:
        """Return whether half the life of a running alert's last CAP message is over."""
        if not (state.level and (references := state.references.get(self._audience))):
            return False
        if (last := store.body_of(identifier_in(references[-1]))) is None:
            return True
        # The messages of release 0.1.0 have no expiry, and need no renewal.
        is_ending = "expires" in last and last["expires"] <= spell_time(self._sent + self._lifetime / 2)
        return is_ending and last["slot"] != self.slot

    def of_level(self, change: Change, rings: Sequence[Ring]) -> tuple[AlertState, Message]:
        """Return the message for a level that has changed or is renewed, and the state that records it as sent."""
        new, before, audience = change.new, self.level_before(change.old), self._audience
        rising, falling = "escalated" if before else "raised", "lowered" if new.level else "cleared"
        event = RENEWED if new.level == before else rising if new.level > before else falling
        reading = change.found.leading(new.level, new.causes) if new.level else None
        certainty, forecast = _assess(new, reading)
        expires = self._sent + self._lifetime
        body = self._body(event, change.reason, change.id, new, COLOURS[before])
        body |= forecast | {"expires": spell_time(expires)}
        earlier = new.references.get(audience, []) if before else []
        causes = [each for each in change.found.readings if each.measure.name in (new.causes or change.old.causes)]
        hazards = sorted({"hail" if each.measure.is_hail else "heavy rain" for each in causes}, reverse=True)
        is_ahead = reading is not None and bool(reading.measure.forecast) and certainty != "Observed"
        cap = CapMessage(
            identifier=body["id"],
            sender=self.config.alerts.sender,
            sent=self._sent,
            status=self.config.alerts.cap_status.title() if self.is_live else "Exercise",
            kind=_KINDS.get(event, "Update" if earlier else "Alert"),
            references=earlier,
            event=(" and ".join(hazards) or "severe weather").capitalize(),
            severity=_SEVERITIES[new.colour],
            urgency="Expected" if is_ahead else "Immediate" if new.level else "Past",
            certainty=certainty,
            expires=expires,
            is_all_clear=new.colour == COLOURS[0],
            sender_name="".join(filter(str.isprintable, self.config.network.name)),
            headline=body["text"].removesuffix(f". {change.reason}"),
            description=change.reason,
            parameters={"level": new.colour, "slot": self.slot}
            | {name: str(value) for name, value in forecast.items() if value is not None},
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
        since = f"{datetime.fromisoformat(self.slot):%H:%M UTC on %Y-%m-%d}"
        return Message(self._body("silent", f"No radar data have been checked since {since}, so alerts are held."))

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
        title += f" {'at' if event in ('raised', RENEWED) else 'to'} {level}" if was and event != "cleared" else ""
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
            **dict.fromkeys(("chance", "expected", "expires")),
        }


def _assess(state: AlertState, reading: Reading | None) -> tuple[Certainty, dict[str, Any]]:
    """Return CAP's certainty, and the chance and the expected time, of an alert that rests on this reading."""
    unstated = dict.fromkeys(("chance", "expected"))
    if reading is None:
        return "Unlikely" if state.colour == COLOURS[0] else "Unknown", unstated
    if reading.level() < state.level and not reading.is_known:
        return "Unknown", unstated
    if reading.is_observed(state.level):
        return "Observed", unstated
    if (chance := reading.chance(state.level)) is None:
        return "Likely" if reading.level() >= state.level else "Possible", unstated
    expected = reading.expected(state.level)
    return certainty_of(chance), {"chance": chance, "expected": expected and spell_time(expected)}


def log_message(message: Message, *, is_live: bool) -> None:
    body = message.body
    is_warning = is_live and body["event"] in ("raised", "escalated", "unobserved", "silent")
    subject = "alert" if message.cap else "catchment" if body["catchment"] else "alerts"
    details = {key: body[key] for key in ("slot", "catchment", "name", "reason", "id") if body[key]}
    # The log has a `level` of its own.
    details |= {"colour": body["level"]} if body["level"] else {}
    (log.warning if is_warning else log.info)(f"{subject} {body['event']}", **details, live=is_live)
