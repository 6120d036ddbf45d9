import gzip

import pytest

import radard
from tests.scans import NETWORK, write_odim


@pytest.mark.parametrize("cells", [1000, 20_000], ids=["one sweep", "all sweeps"])
def test_input_past_a_limit_is_refused_with_the_setting_that_lifts_it(tmp_path, process, cells):
    write_odim(tmp_path / "in/array_cells")
    (tmp_path / "in/file_mb").write_bytes(bytes(2 << 20))
    (tmp_path / "in/inflated_mb").write_bytes(gzip.compress(bytes(3 << 20)))
    rejected = process(f"limits = {{file_mb = 1, inflated_mb = 2, array_cells = {cells}}}").rejected
    assert len(rejected) == 3
    assert all(f"limits.{path.name}" in reason for path, reason in rejected.items())


@pytest.mark.parametrize("grid", [NETWORK, "grid.resolution_m = 100\n"])
def test_a_grid_past_the_limit_is_refused(tmp_path, process, grid):
    write_odim(tmp_path / "in/a.h5")
    with pytest.raises(radard.RadardError, match=r"limits\.grid_cells"):
        process(grid + "limits.grid_cells = 1000")
