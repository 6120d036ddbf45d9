from concurrent.futures import ThreadPoolExecutor

import pytest

from radard.model.once import OnceCache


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
