"""From the daemon of an earlier release to this one. RADARD_OLD_COMMAND is that release's `radard`."""

import os
import shlex

import numpy as np
import pytest

import radard
from tests.catchments import receiving, square, write_geojson
from tests.running import OUTPUT, until
from tests.scans import entry, manifests, pixels
from tests.service.storm import passing_storm

SLOTS, BEFORE = 18, 9


def test_an_upgrade_in_mid_storm_keeps_the_totals_whole_and_repeats_no_alert(daemon):
    if not (old := shlex.split(os.environ.get("RADARD_OLD_COMMAND", ""))):
        pytest.skip("RADARD_OLD_COMMAND names no earlier release")
    deliver = passing_storm(daemon, SLOTS, east_m=-13_000, speed_m_s=6)
    write_geojson(daemon.folder / "basins.json", square(0, id="north"))

    with receiving() as server:
        rules = '[{duration = "10min", yellow = 2, red = 50}]'
        alerts = f'catchments = "basins.json", clear_after = "10min", webhook = "{server.url}", rules = {rules}'
        settings = f"alerts = {{{alerts}}}\nproducts.srt.hours = [1.25]"
        daemon.configure(output=OUTPUT.replace('"vmi"', '"srt"'), more=settings)
        daemon.start(command=old)
        deliver(range(BEFORE))
        until(lambda: server.taken and not daemon.metric("radard_webhook_pending"))
        assert (daemon.metric("radard_alert_level", catchment="north"), daemon.stop()) == (1, 0)
        daemon.start()
        assert daemon.metric("radard_alert_level", catchment="north") == 1
        deliver(range(BEFORE, SLOTS))
        until(lambda: len(server.taken) >= 2 and not daemon.metric("radard_webhook_pending"))
        assert daemon.stop() == 0
    assert [body["event"] for body in server.taken] == ["raised", "cleared"]
    assert len({line["version"] for line in daemon.logged("starting")}) == 2

    last = manifests(daemon.products)[-1]
    batch = pixels(radard.process(daemon.inbox, daemon.folder / "batch", daemon.settings).manifests[-1], "srt")
    assert entry(last, "srt")["completeness"] == [1]
    assert np.nanmax(batch) > 10
    # The releases put rain on the grid in slightly different ways.
    assert np.nansum(pixels(last, "srt")) == pytest.approx(np.nansum(batch), rel=0.02)
    np.testing.assert_allclose(pixels(last, "srt"), batch, rtol=0.1, atol=0.3)
