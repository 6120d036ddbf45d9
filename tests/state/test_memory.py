import numpy as np

from radard.state.memory import Store
from tests.scans import MINUTE, NOON


def keep(store, minute, value=None):
    store.memory("west", NOON + minute * MINUTE).keep("level", {"x": np.array(minute if value is None else value)}, 2)


def recall(store, minute, within=None):
    return [int(record["x"]) for _, record in store.memory("west", NOON + minute * MINUTE).recall("level", 2, within)]


def test_a_slot_sees_only_earlier_slots_also_after_a_restart(tmp_path):
    store = Store(tmp_path)
    for minute in range(4):
        keep(store, minute)
    keep(store, 2, value=22)
    for each in (store, Store(tmp_path)):
        assert (recall(each, 2), recall(each, 9), recall(each, 4, within=MINUTE)) == ([0, 1], [22, 3], [3])


def test_a_backlog_has_a_past_of_its_own_and_leaves_the_live_one_alone(tmp_path):
    store = Store(tmp_path)
    for minute in [*range(100, 120), *range(30)]:
        keep(store, minute)
    assert (recall(store, 30), recall(store, 120)) == ([28, 29], [118, 119])
    assert len(list(tmp_path.rglob("*.npz"))) <= 12


def test_a_damaged_record_is_set_aside(tmp_path):
    for minute in range(2):
        keep(Store(tmp_path), minute)
    max(tmp_path.rglob("*.npz")).write_bytes(b"PK\3\4 and no more")
    assert recall(Store(tmp_path), 2) == [0]


def test_two_stores_that_tell_each_other_act_as_one(tmp_path):
    stores = [Store(tmp_path / "two", on_keep=lambda kept, n=n: stores[1 - n].take_note_of(kept)) for n in range(2)]
    alone = Store(tmp_path / "one")
    for minute in range(12):
        assert recall(stores[minute % 2], minute) == recall(alone, minute)
        keep(stores[minute % 2], minute)
        keep(alone, minute)
    one, two = (sorted(path.name for path in (tmp_path / name).rglob("*.npz")) for name in ("one", "two"))
    assert one == two
    assert len(one) < 12
