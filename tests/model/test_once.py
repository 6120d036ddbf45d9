import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from radard.model.once import OnceCache, once_property


def test_threads_share_one_value_for_each_key():
    once = OnceCache()
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda number: once(number % 2, object), range(40)))
    assert len({id(value) for value in values}) == 2


def test_a_failure_is_not_kept_and_keys_may_depend_on_each_other():
    once = OnceCache()
    with pytest.raises(ZeroDivisionError):
        once("outer", lambda: 1 / 0)
    assert once("outer", lambda: once("inner", lambda: 2) + 1) == 3


def test_a_property_of_one_object_does_not_wait_for_that_of_another():
    both_at_work, made = threading.Barrier(2, timeout=30), []

    class View:
        @once_property
        def summary(self):
            made.append(both_at_work.wait())
            return self

    views = [View(), View()]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda view: view.summary, 2 * views)) == 2 * views
    assert len(made) == 2
