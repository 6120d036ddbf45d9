import functools

import pytest

from radard.formats.gauges.reader import read_gauges
from radard.ingest import isolation
from radard.model import InputError
from radard.settings.loading import validate

TABLE = b"station,time,rain\na,2024-06-01 12:00Z,1\na,2024-06-01 13:00Z,2.5\n"


def test_another_process_gives_the_same_answer_under_the_same_limits(monkeypatch, tmp_path):
    monkeypatch.setattr(isolation, "_SMALL_BYTES", 0)
    config = validate({"limits": {"gauge_cells": 10}}, tmp_path, "test")
    parse = functools.partial(read_gauges, settings=config.gauges)
    (gauge,), _ = isolation.parse_apart(parse, TABLE, config)
    assert gauge.readings[:, 2].tolist() == [1, 2.5]
    with pytest.raises(InputError, match=r"its 12 cells are past the limit of 10 \(limits.gauge_cells\)"):
        isolation.parse_apart(parse, TABLE + b"a,2024-06-01 14:00Z,3\n", config)
