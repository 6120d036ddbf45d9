"""Bring one slot's findings into the stored standings, in one transaction with the messages that follow."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from radard.alerts.measures import COLOURS, UNKNOWN
from radard.alerts.messages import Change, Herald
from radard.alerts.readings import Findings
from radard.alerts.rules import Watched
from radard.alerts.state import AlertState, advance, explain
from radard.alerts.store import AlertStore, Message
from radard.model.times import spell_time
from radard.pipeline.slots import SlotJob
from radard.settings.config import Config

Cases = Sequence[tuple[Watched, Findings]]


@dataclass
class Verdict:
    standings: dict[str, AlertState] = field(default_factory=dict)
    news: list[Message] = field(default_factory=list)
    """The messages that were made just now."""
    is_live: bool = False


def judge(store: AlertStore, config: Config, order: SlotJob, cases: Cases, now: datetime, signature: str) -> Verdict:
    """`signature` stands for the settings and the catchments."""
    slot, facts = spell_time(order.time), store.facts()
    newest = facts.get("newest", "")
    is_another_run = facts.get("signature") != signature or slot < facts.get("first", "")
    if slot <= newest and is_another_run and not (order.is_live or facts.get("last_live")):
        # An archive is being processed anew, and nobody was ever told anything.
        store.forget_everything()
        facts, newest = {}, ""
    # A slot from the future, let in by a wrong clock, must not make all that follow it look old.
    if slot < newest <= spell_time(now + config.max_ahead + config.slot):
        return Verdict({each.id: _in_hindsight(store, each, found, slot) for each, found in cases})
    is_live = order.is_live and now - (order.time + config.slot) <= config.alerts.max_age
    herald = Herald(config, slot, now, is_live)
    verdict = _move_on(store.standings(), cases, herald, order.time)
    if is_live and facts.get("silent"):
        verdict.news.insert(0, herald.of_silence(is_over=True))
    store.replace_standings(verdict.standings)
    store.add(verdict.news, now.timestamp(), are_pending=is_live and config.alerts.webhook is not None)
    store.note(newest=slot, first=facts.get("first", slot), signature=signature)
    if is_live:
        store.note(last_live=slot, silent="")
    return verdict


def _move_on(before: dict[str, AlertState], cases: Cases, herald: Herald, time: datetime) -> Verdict:
    verdict, config = Verdict(is_live=herald.is_live), herald.config
    for catchment, found in cases:
        old = before.pop(catchment.id, None) or AlertState(catchment.name)
        new = advance(replace(old, name=catchment.name), found, time, config.slot, config.alerts)
        if herald.is_live and (new.sight == "lost") != new.told_lost:
            new = replace(new, told_lost=not new.told_lost)
            verdict.news.append(herald.of_sight(catchment.id, new))
        if new.level != herald.level_before(old):
            change = Change(catchment.id, old, new, explain(new, found), found.readings)
            new, message = herald.of_level(change, catchment.rings)
            verdict.news.append(message)
        verdict.standings[catchment.id] = new
    for name, old in before.items():
        # It has left the file, but stays until its alert has been withdrawn.
        new = replace(old, level=0, colour=UNKNOWN, since=None)
        if herald.level_before(old):
            new, message = herald.of_level(Change(name, old, new, "The catchment is no longer watched."), ())
            verdict.news.append(message)
        if new.told:
            verdict.standings[name] = new
    return verdict


def _in_hindsight(store: AlertStore, catchment: Watched, found: Findings, slot: str) -> AlertState:
    """A slot before the newest changes nothing. It shows the level of its time, or a higher one that it reaches."""
    last = store.last_change(catchment.id, slot)
    held = COLOURS.index(last["level"]) if last.get("level") in COLOURS else 0
    level = max(held, found.level())
    colour = COLOURS[level] if level or found.is_known else UNKNOWN
    since = None if not level else last["slot"] if level == held else slot
    return AlertState(catchment.name, level, colour, since, [each.measure.name for each in found.readings])
