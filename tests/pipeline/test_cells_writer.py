import functools
import threading

import numpy as np

from radard.model import InputError
from radard.model.memory import ShortMemory
from radard.pipeline import cells, side_input
from radard.products.product import Scene
from radard.settings.config import Config
from tests.products.scenes import MINUTE, START, grid_of


class Output(list):
    def add_table(self, *_, **details):
        self.append(details["count"])


def test_slow_catchments_hold_up_no_slot_and_are_read_once(tmp_path, monkeypatch):
    has_begun, may_end, reads = threading.Event(), threading.Event(), []

    def read_slowly(path, *_):
        reads.append(path)
        has_begun.set()
        may_end.wait(60)
        raise InputError("it is damaged")

    monkeypatch.setattr(cells, "read_catchments", read_slowly)
    monkeypatch.setattr(cells, "SideInput", functools.partial(side_input.SideInput, first_wait_s=0))
    (tmp_path / "basins.json").touch()
    config, grid = Config(), grid_of((40, 40))
    config = config.model_copy(
        update={"alerts": config.alerts.model_copy(update={"catchments": tmp_path / "basins.json"})}
    )
    writer, output = cells.CellsWriter(config, grid, is_daemon=True), Output()
    maps = {"vmi": [np.full(grid.shape, 50, np.float32)]}
    scene = Scene(START, 5 * MINUTE, grid, lambda name: maps.get(name, []), ShortMemory(START))
    assert has_begun.wait(60)
    writer.write(scene, output)
    assert output == [1]
    may_end.set()
    writer.write(scene, output)
    writer.write(scene, output)
    assert len(reads) == 1
