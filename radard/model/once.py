"""A cache for results that several products or threads need."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar, cast

T = TypeVar("T")


class OnceCache:
    """Makes the value of each key once. Threads that ask for a key meanwhile wait for it. A failure is not kept."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def __call__(self, key: Hashable, make: Callable[[], T]) -> T:
        """`make` may ask for other keys, but not for its own."""
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._values:
                self._values[key] = make()
            return cast("T", self._values[key])


class once_property(Generic[T]):  # noqa: N801
    """A `cached_property` for objects that threads share. In Python 3.11 that has one lock for all instances."""

    def __init__(self, make: Callable[[Any], T]) -> None:
        self._make, self.__doc__ = make, make.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return cast("T", self)
        name, own = self._make.__name__, vars(instance)
        own[name] = value = own.setdefault("_properties", OnceCache())(name, lambda: self._make(instance))
        return cast("T", value)
