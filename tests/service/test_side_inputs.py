"""Gauges, soundings, catchments and terrain that are too large, broken or out of reach, under the real process."""

import gzip

from tests.catchments import square, write_geojson
from tests.gauges.test_observer import write_gauges
from tests.pipeline.test_ancillary import sounding, write_dem
from tests.running import OUTPUT, sabotaged
from tests.scans import MINUTE, NOON, entry, manifests
from tests.service import dead_mount

SETTINGS = """
gauges.inbox = "side/gauges"
freezing_level.soundings = "side/soundings"
terrain.dem = "side/dem.tif"
alerts = {catchments = "side/basins.json", rules = [{duration = "5min", yellow = 50}]}
limits = {sounding_mb = 1, terrain_cells = 100}
"""


def test_side_inputs_are_refused_once_and_hold_up_no_slot(daemon, tmp_path):
    side = tmp_path / "side"
    (side / "soundings").mkdir(parents=True)
    (side / "soundings/good.csv").write_text(sounding(NOON, 2000))
    (side / "soundings/huge.csv").write_bytes(bytes(2 << 20))
    write_gauges(side / "gauges/good.csv", [1] * 7)
    million_rows = gzip.compress(b"a,2024-06-01 12:00Z,1\n" * 1_000_000)
    (side / "gauges/huge.csv.gz").write_bytes(gzip.compress(b"station,time,rain\n") + 25 * million_rows)
    write_geojson(side / "basins.json", square(id="town"))
    write_dem(side / "dem.tif", west=9.5, north=43.3)
    daemon.configure(output=OUTPUT.replace("vmi", "srt"), more=SETTINGS)
    command = sabotaged(
        "import sys, structlog",
        "from radard.pipeline import side_input",
        "side_input._OVERDUE_S = 0.5",
        "log = lambda path: 'huge' in str(path) and structlog.get_logger('radard').info('opened', file=str(path))",
        "sys.addaudithook(lambda event, arguments: event == 'open' and log(arguments[0]))",
    )
    daemon.start(command=command, **dead_mount.environment(tmp_path, side))

    def publish(number):
        daemon.deliver(f"{number}.h5", time=NOON + 5 * number * MINUTE)
        return daemon.await_revisions(*[1] * (number + 1))[-1]

    publish(0)
    (side / "basins.json").write_text("broken")
    for number in (1, 2):
        assert "last read stay in force" in publish(number)["failures"][0]["reason"]
    assert len(daemon.logged("catchments not read")) == len(daemon.logged("opened")) == 1
    for event, limit in (
        ("gauge file rejected", "gauge_mb"),
        ("sounding not used", "sounding_mb"),
        ("terrain not read", "terrain_cells"),
    ):
        assert [f"(limits.{limit})" in line["reason"] for line in daemon.logged(event)] == [True]
    assert daemon.metric("process_resident_memory_bytes") < 1e9

    (tmp_path / "dead").touch()
    slot = publish(3)
    assert slot["freezing_level"]["height_m"] == 2000
    assert entry(manifests(daemon.products)[-1], "srt_adjusted")["files_rejected"] == 1
    assert "alerts" in {each["name"] for each in slot["products"]}
    publish(4)
    assert len(daemon.logged("side input held up")) == 4
    assert daemon.stop() == 0
