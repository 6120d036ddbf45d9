"""."""

from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry

from radard.settings.config import Config


@contextmanager
def serving(config: Config, registry: CollectorRegistry) -> Iterator[None]:
    yield
