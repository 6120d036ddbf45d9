import pytest

from radard.model.inputs import Stamp
from radard.service.arrivals import Arrivals


@pytest.fixture
def disk():
    return {"a": Stamp(1, 1, 1)}


@pytest.fixture
def arrivals(disk):
    return Arrivals({}, settle_s=3, room=3, stat=disk.get)


def test_a_growing_file_is_read_only_when_it_has_settled(arrivals, disk):
    arrivals.notice("a", 0, is_finished=False)
    assert arrivals.take(2.9) is None
    disk["a"] = Stamp(2, 2, 2)
    assert (arrivals.take(3), arrivals.take(6)) == (None, ("a", disk["a"]))


def test_what_was_read_of_a_changing_file_is_void(arrivals, disk):
    arrivals.notice("a", 0, is_finished=True)
    arrivals.take(0)
    disk["a"] = Stamp(2, 2, 2)
    arrivals.notice("a", 0, is_finished=True)
    assert not arrivals.was_steady("a", 0)
    assert arrivals.take(0) == ("a", disk["a"])


def test_a_storm_of_events_for_known_files_changes_nothing(arrivals, disk):
    arrivals.settle("a", disk["a"])
    assert not arrivals.notice("a", 0, is_finished=True)
    assert len(arrivals) == 0


def test_the_newest_scan_is_read_first(arrivals, disk):
    names = ["x_20240601T1200.h5", "x_2024-06-01_1210.h5", "x_202401010000.h5"]
    for name in names:
        disk[name] = Stamp(1, 1, 1)
        arrivals.notice(name, 0, is_finished=True)
    assert [arrivals.take(0)[0] for _ in names] == [names[1], names[0], names[2]]


def test_a_backlog_that_every_search_lists_again_costs_the_loop_no_look_at_its_files(tmp_path):
    (path := tmp_path / "scan.h5").touch()
    arrivals, stamp = Arrivals({}, 1, 10, lambda _: 1 / 0), Stamp.of(path.stat())
    assert [arrivals.notice(str(path), now, is_finished=True, stamp=stamp) for now in range(3)] == [True, False, False]
    assert arrivals.take(3) == (str(path), stamp)
