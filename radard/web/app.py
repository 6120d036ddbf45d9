"""The routes."""

from collections.abc import Callable, Sequence
from typing import Protocol

from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Route


class Condition(Protocol):
    def why_stalled(self) -> str | None: ...
    def why_not_ready(self) -> str | None: ...


def make_app(registry: CollectorRegistry, condition: Condition, more: Sequence[BaseRoute]) -> Starlette:
    def metrics(request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), headers={"content-type": content_type})

    probes = {"/healthz": condition.why_stalled, "/readyz": condition.why_not_ready}
    own = [Route("/metrics", metrics), *(Route(path, _probe(why)) for path, why in probes.items())]
    return Starlette(routes=[*own, *more])


def _probe(why_not: Callable[[], str | None]) -> Callable[[Request], Response]:
    def answer(_: Request) -> Response:
        reason = why_not()
        return PlainTextResponse(f"{reason or 'ok'}\n", 503 if reason else 200)

    return answer
