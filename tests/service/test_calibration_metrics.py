import pytest

from radard.calibration.store import daily_series
from tests.drifting import RAIN_BETWEEN, radar
from tests.running import until
from tests.scans import MINUTE, NOON, PLACES, write_odim


def test_a_week_with_a_step_in_one_gain_shows_in_the_daemon(daemon):
    gains_db = [0, 0, 0, 0, 2.5, 2.5, 2.5]
    for number in range(4 * len(gains_db)):
        time = NOON + (360 * number - 720) * MINUTE
        for name in PLACES:
            sweep = radar(name).scan(RAIN_BETWEEN, time).sweeps[0]
            dbz = sweep.reflectivity.values() + gains_db[number // 4] * (name == "west")
            write_odim(daemon.inbox / f"{name}{number}.h5", {0.5: dbz}, name, time, gate_m=sweep.gate_length_m)
    daemon.configure(PLACES, more='calibration.monitors = ["clutter", "overlap"]')
    daemon.start()
    # The newest slot may go first, and is then made and counted a second time.
    until(lambda: daemon.metric("radard_slots_total") >= 4 * len(gains_db))
    for method in ("clutter", "overlap"):
        offsets_db = [daemon.metric("radard_calibration_offset_db", site=name, method=method) for name in PLACES]
        assert offsets_db == pytest.approx([2.5, 0, 0], abs=0.3)
        rows = [
            row for row in daily_series(daemon.folder / "state") if (row["site"], row["method"]) == ("west", method)
        ]
        assert [row["value_db"] for row in rows] == pytest.approx(gains_db, abs=0.3)
