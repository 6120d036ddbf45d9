"""Random outages, late files, wrong clocks, reloads and kills. RADARD_SCHEDULES=10000 makes this the long run.

A failure names its seed. RADARD_FIRST_SEED=N RADARD_SCHEDULES=1 plays that one again.
"""

import os
import shutil
import tempfile
from collections import Counter
from datetime import timedelta
from pathlib import Path

import pytest

from radard.model.times import spell_time
from radard.state.product_folder import read_manifest, slot_folders
from radard.state.remakes import RECENT_SLOTS
from tests.scans import NOON
from tests.service.schedules import SLOT_S, draw
from tests.service.simulation import STEP_S, World

FIRST = int(os.environ.get("RADARD_FIRST_SEED", "0"))
SCHEDULES = int(os.environ.get("RADARD_SCHEDULES", "40"))
HARD_SEEDS = (1317, 1752, 2369, 3577, 3673, 6621, 8564, 8845)


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None) as name:
        yield Path(name) / "network"


@pytest.mark.parametrize("is_whole_chain", [False, True], ids=["quick", "whole chain"])
def test_every_slot_comes_out_as_in_a_batch_run_and_every_fault_shows(monkeypatch, folder, is_whole_chain):
    world, tally, failed = World(monkeypatch, is_whole_chain=is_whole_chain), Counter(), {}
    for seed in range(FIRST, FIRST + (SCHEDULES // 100 + 1 if is_whole_chain else SCHEDULES)):
        try:
            play(world, draw(seed), folder, tally)
        except AssertionError as error:
            failed[seed] = error
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        shutil.rmtree(folder)
    print(dict(sorted(tally.items())))
    assert not failed, "\n".join(f"seed {seed}: {str(error)[:300]}" for seed, error in failed.items())


@pytest.mark.parametrize("seed", HARD_SEEDS)
def test_the_schedules_that_once_failed(monkeypatch, folder, seed):
    play(World(monkeypatch, is_whole_chain=False), draw(seed), folder, Counter())


def play(world, schedule, folder, tally):
    world.run(schedule, folder, lambda fault: tally.update([f"{fault.kind} shown"] * check_it_shows(world, fault)))
    assert world.is_idle, "slots are still to be made"
    assert [line for line in world.log if line["level"] in ("error", "exception")] == []
    check_the_right_files_are_used(world)
    check_every_slot_is_out(world)
    check_slots_came_in_time(world)
    if is_batch_promised(world):
        ours, theirs = products_in(world.config.output.directory), products_in(world.batch())
        assert [name for name in theirs if ours[name] != theirs[name]] == [], "they differ from a batch run"
        tally["equal to a batch run"] += 1
    tally.update(["schedules", *(kind for _, kind, _ in schedule.mishaps)])
    tally["slots"] += len(world.logged("slot published"))


def products_in(directory):
    return {path.name: path.read_bytes() for path in directory.glob("[0-9]*/*/*/*/composite_*")}


def slot_name(file):
    return spell_time(NOON + timedelta(seconds=file.dated // SLOT_S * SLOT_S))


def check_the_right_files_are_used(world):
    """The daemon tells a wrong clock by what came before, so it must have been there to see that."""
    schedule, used = world.schedule, {item.digest for item in world.inputs}
    unseen = {fault.site for fault in schedule.faults if "clock" in fault.kind and schedule.is_away(0, fault.end)}
    for file in schedule.files:
        is_alone = file.clock_error_s > 0 and not others_sent(schedule, file.site, file.comes)
        if not file.is_usable and (file.site in unseen or is_alone):
            continue
        if world.digest(file) in used or not is_in_doubt(schedule, file):
            assert (world.digest(file) in used) == file.is_usable, f"{file} is {'not ' * file.is_usable}used"


def others_sent(schedule, site, until):
    """Without other sites, a scan from the future may as well mean that the server's clock is wrong."""
    files = (each for each in schedule.files if each.site != site and each.is_usable and not each.copy)
    return any(until - schedule.overdue_s < each.comes < until - 1 for each in files)


def is_in_doubt(schedule, file):
    """An old scan that comes in place of the site's next one is taken for the work of a wrong clock."""
    own = [each for each in schedule.files if each.site == file.site and each.is_usable]
    newest = max((each.number for each in own if each.comes < file.comes), default=-1)
    after = [each.number for each in own if each.comes > file.comes and each.number > newest]
    has_a_twin = any(each.dated == file.dated and each.edition != file.edition for each in own)
    delays_s = [each.comes - each.dated for each in own if each.comes < file.comes]
    keeps_pace = any(abs(file.comes - file.dated - delay_s) < SLOT_S for delay_s in delays_s)
    return (has_a_twin or keeps_pace) and file.number <= newest - 2 and newest + 1 not in after


def check_every_slot_is_out(world):
    directory, wanted = world.config.output.directory, Counter()
    for item in world.inputs:
        wanted[spell_time(item.time - (item.time - NOON) % world.config.slot), item.site] += 1
    manifests = [read_manifest(folder) for _, folder in slot_folders(directory)]
    found = {(each["time"], name): site.get("files") for each in manifests for name, site in each["sites"].items()}
    assert {key: files for key, files in found.items() if files} == dict(wanted)
    if manifests:
        assert read_manifest(directory / "latest") == manifests[-1]
    editions = Counter((line["slot"], line["revision"]) for line in world.logged("slot published"))
    assert [edition for edition, count in editions.items() if count > 1] == []


def check_slots_came_in_time(world):
    """The newest slot goes out within the wait of its first file, and never with a fast site alone."""
    schedule, newest = world.schedule, ""
    fast = {fault.site for fault in schedule.faults if fault.kind == "fast clock"}
    lines = sorted(world.logged("slot published") + world.logged("slot unchanged"), key=lambda line: line["at"])
    firsts = {line["slot"]: line for line in reversed(lines)}
    used = {item.digest for item in world.inputs}
    for file in (each for each in schedule.files if each.is_usable and not each.clock_error_s):
        if world.digest(file) not in used or slot_name(file) <= newest:
            continue
        newest, limit = slot_name(file), file.comes + schedule.wait_s + 2 * STEP_S
        if schedule.is_away(file.comes - SLOT_S, limit) or file.comes > file.dated + SLOT_S:
            continue
        assert firsts[newest]["at"] <= limit, f"{newest} is late"
        if file.site not in fast and others_sent_last_slot(schedule, file):
            assert set(firsts[newest].get("sites", [None])) - fast, f"{newest} went out with only a fast site"


def others_sent_last_slot(schedule, file):
    before = (each for each in schedule.files if (each.site, each.number) == (file.site, file.number - 2))
    return any(each.comes < each.dated + SLOT_S for each in before) and not schedule.is_away(0, file.comes)


def is_batch_promised(world):
    """It is, unless a slot that was complete is corrected when it is no longer among the recent ones.

    A correction counts from when the site's next slot has come, and so confirmed it.
    """
    files = world.schedule.files
    for file in (each for each in files if each.edition):
        own = [each for each in files if each.site == file.site]
        following = max((each.number for each in own if each.comes < file.comes), default=-1) + 1
        confirmed = max((each.comes for each in own if each.number == following), default=0)
        if max(file.comes, confirmed) > file.dated + RECENT_SLOTS * SLOT_S:
            return False
    return True


def check_it_shows(world, fault):
    """Return whether the fault is one that must show, and has: in the log, in `status` and in a metric."""
    schedule, site = world.schedule, fault.site
    if schedule.is_away(fault.start - SLOT_S, fault.end + 1) or world.now - world.started < 20:
        return False
    if fault.kind == "outage":
        return check_silence_shows(world, site or next(iter(schedule.parts)), fault)
    found = world.status()
    warnings = [line for line in found["warnings"] if line.startswith(f"site {site}")]
    if fault.kind == "broken file":
        assert any(line["site"] == site for line in world.logged("file rejected", fault.start))
        assert any(each["site"] == site and "cut short" in each["reason"] for each in found["rejected"])
        assert world.started > fault.start or world.metric("files_total", site=site, outcome="rejected")
    elif fault.kind == "misplaced":
        assert any(line["site"] == site for line in world.logged("site position differs", fault.start))
        assert ["which is 55." in line for line in warnings] == [True], warnings
        assert world.metric("site_position_error_meters", site=site) == pytest.approx(55_550, abs=100)
    else:
        assert any(line["site"] == site for line in world.logged("site clock in doubt", fault.start)), fault
        assert ["check the clocks" in line for line in warnings] == [True], (fault, warnings)
        error_s = world.metric("site_clock_error_seconds", site=site)
        assert error_s < -SLOT_S if fault.kind == "clock fallen back" else error_s > 0, (fault, error_s)
    return True


def check_silence_shows(world, site, fault):
    schedule = world.schedule
    last = max((each.comes for each in schedule.files if each.site == site and each.comes <= world.now), default=0)
    if world.now - max(last, world.started) <= schedule.overdue_s + STEP_S:
        return False
    assert f"site {site} is silent" in world.status()["warnings"]
    age_s = NOON.timestamp() + world.now - world.metric("site_last_scan_timestamp_seconds", site=site)
    assert age_s > schedule.overdue_s
    missed = [line for line in world.logged("slot published", last) if site in line["missing"]]
    assert missed or world.logged("slot empty", last), fault
    return True
