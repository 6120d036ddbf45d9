"""The real process gives the totals of `process` whatever comes when, and says what it waits for and what it doubts."""

import shutil
import signal
from datetime import UTC, datetime

import numpy as np
import pytest

import radard
from radard.model import SettingsError
from radard.model.times import slot_of, utc_now
from radard.offline.status import status
from radard.settings.loading import load
from tests.running import OUTPUT, QUICK, run_command, until
from tests.scans import MINUTE, NETWORK, NOON, PLACES, arrays, entry, even, manifests, pixels, place, value_at

SLOT = 5 * MINUTE
TOTALS = OUTPUT.replace('["vmi"]', '["sri", "srt"]') + "products.srt.hours = [0.5]\n"
PATIENT = NETWORK.replace('"1s"', '"1h"')


def send(daemon, site, number, start=NOON, name=None, **scan):
    sweeps = dict.fromkeys((0.5, 1.5), even(25 + 7 * number % 20 + len(site), rays=36))
    daemon.deliver(
        name or f"{site} {number}.h5", **{"sweeps": sweeps, "time": start + number * SLOT, **scan}, site=site
    )


def status_of(daemon):
    return status(load(daemon.settings), utc_now())


def files_in(*folders):
    return {path: path.read_bytes() for folder in folders for path in folder.rglob("*") if path.is_file()}


def await_idle(daemon, files):
    until(lambda: daemon.metric("radard_files_total", outcome="accepted") == files)
    until(lambda: not ((found := status_of(daemon))["open_slots"] or found["outdated_slots"]))


def assert_as_process(daemon, output):
    result = radard.process(daemon.inbox, daemon.folder / output, daemon.settings)
    for ours, theirs in zip(manifests(daemon.products), result.manifests, strict=True):
        np.testing.assert_equal(arrays(ours), arrays(theirs))


def test_a_trial_an_outage_a_late_file_and_a_moved_grid(daemon):
    settings = {"sites": ["west", "east"], "output": TOTALS, "more": 'state.directory = "state"'}
    daemon.configure(network=PATIENT, **settings)
    send(daemon, "west", 0)
    assert len(radard.process(daemon.inbox, daemon.folder / "trial", daemon.settings).manifests) == 1
    assert not (daemon.folder / "state").exists()

    daemon.start()
    (line,) = until(lambda: daemon.logged("slot waiting"))
    assert (line["slot"], line["missing"]) == ("2024-06-01T12:00:00Z", ["east"])
    text = run_command("status", "-c", daemon.settings).stdout
    assert f"nothing is published yet: slot 2024-06-01T12:00:00Z waits until {line['until']} for east" in text
    assert ("Open slots" in text, "west is silent" in text) == (True, False)
    send(daemon, "east", 0)
    daemon.await_revisions(1)

    # The files of an outage come at once, and east has missed a slot. Nothing sits out the hour's wait.
    daemon.child.send_signal(signal.SIGSTOP)
    for site, number in ((site, number) for number in range(7, 0, -1) for site in ("west", "east")):
        if (site, number) != ("east", 1):
            send(daemon, site, number)
    daemon.child.send_signal(signal.SIGCONT)
    await_idle(daemon, 15)
    assert_as_process(daemon, "without")
    before = pixels(manifests(daemon.products)[-1], "srt")
    send(daemon, "east", 1)
    await_idle(daemon, 16)
    assert_as_process(daemon, "with")
    assert not np.array_equal(pixels(manifests(daemon.products)[-1], "srt"), before, equal_nan=True)
    assert daemon.logged("later slots will be made again")[-1]["slots"] == 6
    with pytest.raises(SettingsError, match="a running radard publishes here"):
        radard.process(daemon.inbox, daemon.products, daemon.settings)

    daemon.configure(network=PATIENT.replace("530000, 4710000, 670000", "530400, 4710000, 670400"), **settings)
    daemon.child.send_signal(signal.SIGHUP)
    until(lambda: len(daemon.logged("ready")) == 2)
    for site in ("west", "east"):
        send(daemon, site, 8)
    until(lambda: len(manifests(daemon.products)) == 9)
    daemon.stop()
    service = files_in(daemon.folder / "state" / "memory", daemon.products)
    batch = radard.process(daemon.inbox, daemon.folder / "moved", daemon.settings).manifests[-1]
    ours, point = manifests(daemon.products)[-1], place("west", 270, 20_000)
    assert entry(ours, "srt")["completeness"][0] > 0.97
    assert value_at(ours, "srt", point) == pytest.approx(value_at(batch, "srt", point), rel=0.01)
    assert files_in(daemon.folder / "state" / "memory", daemon.products) == service


def test_wrong_clocks_and_a_wrong_position_are_told_and_spoil_nothing(daemon):
    daemon.configure(PLACES, PATIENT, QUICK.replace("decoders = 1", 'decoders = 1, max_ahead = "10min"'), TOTALS)
    text = daemon.settings.read_text()
    daemon.settings.write_text(text.replace('"west"\n', '"west"\nlatitude = 43.0\nlongitude = 10.0\n'))
    start = slot_of(datetime.now(UTC), SLOT) - 4 * SLOT
    daemon.start()
    for number in range(5):
        for site in PLACES:
            send(daemon, site, number, start)
        await_idle(daemon, 3 * number + 3)
    history = files_in(daemon.products)

    send(daemon, "east", 5, start, time=start)
    assert "fallen back" in until(lambda: daemon.logged("file rejected"))[0]["reason"]
    send(daemon, "north", 6, start)
    until(lambda: len(daemon.logged("site clock in doubt")) == 2)
    errors_s = [daemon.metric("radard_site_clock_error_seconds", site=site) for site in PLACES]
    assert list(np.sign(errors_s)) == [0, -1, 1]
    found = until(lambda: (found := status_of(daemon))["waiting"] and found)
    assert [line.split(":")[0] for line in found["warnings"] if "clocks" in line] == ["site east", "site north"]
    assert [slot["missing"] for slot in found["waiting"]] == [["east", "west"]]
    assert not any(site["is_silent"] for site in found["sites"])
    assert files_in(daemon.products) == history

    # The next scan of east follows on from its last, so the old one was a correction.
    send(daemon, "east", 5, start, name="next.h5")
    until(lambda: daemon.slots()[0]["revision"] == 2)

    send(daemon, "west", 5, start, edit=lambda file: file["where"].attrs.modify("lat", 43.5))
    send(daemon, "north", 5, start)
    until(lambda: len(daemon.slots()) == 6)
    (line,) = daemon.logged("site position differs")
    assert "55.5 km from" in line["reason"]
    assert f"site west: {line['reason']}" in status_of(daemon)["warnings"]
    assert daemon.slots()[-1]["sites"]["west"]["notes"] == [line["reason"]]
    assert daemon.metric("radard_site_position_error_meters", site="west") == pytest.approx(55_550, abs=50)


def test_a_first_start_on_real_sweeps_goes_in_order(daemon, real_data):
    grid = 'grid = {crs = "EPSG:2154", resolution_m = 4000, bounds = [500000, 6740000, 1020000, 7260000]}\n'
    daemon.configure(["frave"], 'network.slot = "5min"\n' + grid, output=TOTALS.replace("0.5", "0.1"))
    shutil.copytree(real_data / "avesnes-20230420", daemon.inbox, dirs_exist_ok=True, copy_function=shutil.copyfile)
    daemon.start().await_revisions(1, 1)
    lines = until(lambda: (lines := daemon.logged("slot published"))[1:] and lines)
    assert [line["slot"][11:16] for line in lines] == ["06:50", "06:55"]
    assert_as_process(daemon, "batch")
    assert np.nanmax(pixels(manifests(daemon.products)[-1], "srt")) > 0


def test_status_says_what_to_do_about_a_damaged_ledger(daemon):
    (daemon.folder / "state").mkdir()
    (daemon.folder / "state" / "ledger.sqlite").write_text("damaged" * 1000)
    with pytest.raises(SettingsError, match=r"is damaged .* restart the daemon"):
        status_of(daemon)
