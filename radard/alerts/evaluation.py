"""Update the stored alert states from one slot's readings, and store the messages that follow from the changes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from radard.alerts.measures import COLOURS, UNKNOWN, CatchmentReadings
from radard.alerts.messages import Change, MessageWriter
from radard.alerts.rules import AlertCatchment
from radard.alerts.state import AlertState, advance
from radard.alerts.store import AlertStore, Message
from radard.alerts.wording import explain
from radard.model.times import spell_time
from radard.pipeline.slots import SlotJob
from radard.settings.config import Config

SlotReadings = Sequence[tuple[AlertCatchment, CatchmentReadings]]


@dataclass
class Evaluation:
    states: dict[str, AlertState] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)
    """The messages that were made just now."""
    is_live: bool = False


def evaluate(
    store: AlertStore, config: Config, job: SlotJob, readings: SlotReadings, now: datetime, signature: str
) -> Evaluation:
    """Call it within one transaction. `signature` is a hash of the settings and the catchments."""
    slot, facts = spell_time(job.time), store.facts()
    newest = facts.get("newest", "")
    is_another_run = facts.get("signature") != signature or slot < facts.get("first", "")
    if slot <= newest and is_another_run and not (job.is_live or facts.get("last_live")):
        # An archive is being processed again. No live message was ever sent, so the old state can go.
        store.forget_everything()
        facts, newest = {}, ""
    # A slot from the future, let in by a wrong clock, must not make all that follow it look old.
    if slot < newest <= spell_time(now + config.max_ahead + config.slot):
        return Evaluation({each.id: _state_of_past_slot(store, each, found, slot) for each, found in readings})
    is_live = job.is_live and now - (job.time + config.slot) <= config.alerts.max_age
    writer = MessageWriter(config, slot, now, is_live)
    evaluation = _advance_all(store, readings, writer, job.time)
    if is_live and facts.get("silent"):
        evaluation.messages.insert(0, writer.of_silence(is_over=True))
    store.replace_states(evaluation.states)
    store.add(evaluation.messages, now.timestamp(), are_pending=is_live and config.alerts.webhook is not None)
    store.set_facts(newest=slot, first=facts.get("first", slot), signature=signature)
    if is_live:
        store.set_facts(last_live=slot, silent="")
    return evaluation


def _advance_all(store: AlertStore, readings: SlotReadings, writer: MessageWriter, time: datetime) -> Evaluation:
    evaluation, config, before = Evaluation(is_live=writer.is_live), writer.config, store.states()
    for catchment, found in readings:
        old = before.pop(catchment.id, None) or AlertState(catchment.name)
        new = advance(replace(old, name=catchment.name), found, time, config.slot, config.alerts)
        if writer.is_live and (new.sight == "lost") != new.told_lost:
            new = replace(new, told_lost=not new.told_lost)
            evaluation.messages.append(writer.of_coverage(catchment.id, new))
        if new.level != writer.level_before(old) or writer.is_due_for_renewal(new, store):
            change = Change(catchment.id, old, new, explain(new, found), found)
            new, message = writer.of_level(change, catchment.rings)
            evaluation.messages.append(message)
        evaluation.states[catchment.id] = new
    for name, old in before.items():
        # It has left the file, but stays until its alert has been withdrawn.
        new = replace(old, level=0, colour=UNKNOWN, since=None)
        if writer.level_before(old):
            new, message = writer.of_level(Change(name, old, new, "The catchment is no longer watched."), ())
            evaluation.messages.append(message)
        if new.told:
            evaluation.states[name] = new
    return evaluation


def _state_of_past_slot(
    store: AlertStore, catchment: AlertCatchment, found: CatchmentReadings, slot: str
) -> AlertState:
    """A past slot changes no stored state. It shows the level of its time, or a higher one if it reaches one."""
    last = store.last_change(catchment.id, slot)
    held = COLOURS.index(last["level"]) if last.get("level") in COLOURS else 0
    level = max(held, found.level())
    colour = COLOURS[level] if level or found.is_known else UNKNOWN
    since = None if not level else last["slot"] if level == held else slot
    return AlertState(catchment.name, level, colour, since, [each.measure.name for each in found.readings])
