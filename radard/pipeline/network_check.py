"""Compare the sites of a slot with each other, between cleaning and correcting."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from radard.pipeline.site_stage import SiteWork

Each = Callable[[Callable[[Any], None], Iterable[Any]], None]
"""Runs a task for every item on the pool of threads, and returns when all have ended."""


def check_network(works: Sequence[SiteWork], each: Each) -> None:
    return None
