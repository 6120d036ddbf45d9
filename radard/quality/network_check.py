"""Compare the sites of a slot with each other, between cleaning and correcting.

Rounds that read the neighbours and rounds that change a site's own volume take turns, so the result does
not depend on the order of the threads.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from radard.geometry.overlap import overlapping
from radard.quality.chain import is_called_for
from radard.quality.clutter.cross_radar import FEWEST_OTHER_RADARS, NETWORK, compare
from radard.quality.gap_filling import FILL, Patch, apply_patches, plan_patches
from radard.quality.offset import OFFSET
from radard.quality.radar_view import RadarView
from radard.quality.settings import QualitySettings
from radard.quality.step import Step
from radard.quality.work import VolumeWork

Each = Callable[[Callable[[Any], None], Iterable[Any]], None]
"""Runs a task for every item on the pool of threads, and returns when all have ended."""


@dataclass(eq=False)
class _Member:
    view: RadarView
    settings: QualitySettings
    neighbours: list[RadarView] = field(default_factory=list)
    patches: list[Patch] = field(default_factory=list)


def check_network(sites: Sequence[tuple[VolumeWork, QualitySettings]], each: Each) -> None:
    """Run the steps `network` and `fill`. A site that leaves them out still serves the others."""
    members = _members(sites)
    checked = [member for member in members if _can_be_checked(member)]
    filled = [member for member in members if is_called_for(FILL, member.view.volume, member.settings)]
    rounds = (NETWORK, _compare, checked), (NETWORK, _remove, checked), (FILL, _plan, filled), (FILL, _fill, filled)
    for step, task, called in rounds:
        each(functools.partial(_attempt, step, task), called)


def _attempt(step: Step, task: Callable[[_Member], None], member: _Member) -> None:
    """A step that raises for one site is recorded there, and the other sites go on."""
    failed = member.view.volume.failed
    try:
        if step.name not in failed:
            task(member)
    except Exception as error:
        failed[step.name] = error


def _members(sites: Sequence[tuple[VolumeWork, QualitySettings]]) -> list[_Member]:
    # A fixed order of neighbours, since a sum of floats depends on it.
    sites = sorted(sites, key=lambda site: site[0].site.id)
    members = [_Member(_view_of(volume, settings), settings) for volume, settings in sites]
    views = [member.view for member in members]
    overlaps = overlapping([view.site for view in views], [view.reach_m for view in views])
    for member, places in zip(members, overlaps, strict=True):
        member.neighbours = [views[place] for place in places]
    return members


def _view_of(volume: VolumeWork, settings: QualitySettings) -> RadarView:
    is_offset_due = is_called_for(OFFSET, volume, settings) and not OFFSET.lacks(volume, None)
    return RadarView(volume, settings.network.faintest_dbz_at_1_km, volume.offset_db if is_offset_due else 0.0)


def _can_be_checked(member: _Member) -> bool:
    if not is_called_for(NETWORK, member.view.volume, member.settings):
        return False
    if len(member.neighbours) < FEWEST_OTHER_RADARS and member.settings.steps is not None:
        member.view.volume.skipped[NETWORK.name] = "fewer than two other radars of this slot overlap it"
    return len(member.neighbours) >= FEWEST_OTHER_RADARS


def _compare(member: _Member) -> None:
    compare(member.view, member.neighbours, member.settings.network)


def _remove(member: _Member) -> None:
    NETWORK.run(member.view.volume, member.settings.network)
    member.view.volume.done.append(NETWORK.name)


def _plan(member: _Member) -> None:
    member.patches = plan_patches(member.view, member.neighbours, member.settings.fill)


def _fill(member: _Member) -> None:
    apply_patches(member.view.volume, member.patches)
    member.view.volume.done.append(FILL.name)
