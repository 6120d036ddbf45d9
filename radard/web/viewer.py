"""."""

from starlette.routing import BaseRoute

from radard.settings.config import Config


def viewer_routes(config: Config) -> list[BaseRoute]:
    return []
