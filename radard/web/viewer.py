"""The viewer's routes: two pages, the API behind them, and the product files.

Every address in the pages is relative, so they work under any sub-path of a reverse proxy.
"""

import functools
import importlib.resources
from collections.abc import Awaitable, Callable
from pathlib import Path
from urllib.parse import quote

from pydantic import ValidationError
from starlette.requests import Request
from starlette.responses import FileResponse, RedirectResponse, Response
from starlette.routing import BaseRoute, Route

from radard.settings.config import Config
from radard.web import queries
from radard.web.answer import Answer
from radard.web.product_archive import NotThereError, ProductArchive
from radard.web.renderer import Renderer

_PAGES = Path(__file__).with_name("pages")
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".tif": "image/tiff",
    ".png": "image/png",
    ".json": "application/json",
    ".geojson": "application/geo+json",
}
_HOUR_S = 3600
API: dict[str, tuple[type[queries.Query], float]] = {
    "state": (queries.PeriodQuery, 1),
    "alerts": (queries.SlotQuery, _HOUR_S),
    "catchment": (queries.FeatureQuery, 10),
    "cells": (queries.SlotQuery, _HOUR_S),
    "cell": (queries.FeatureQuery, _HOUR_S),
    "chance": (queries.ChanceQuery, _HOUR_S),
    "section": (queries.SectionQuery, _HOUR_S),
    "towns": (queries.TownsQuery, 24 * _HOUR_S),
    "search": (queries.SearchQuery, _HOUR_S),
    "latin": (queries.TextQuery, _HOUR_S),
    "frame.png": (queries.FrameQuery, 24 * _HOUR_S),
    "point": (queries.PointQuery, 10),
    "basemap": (queries.SlotQuery, _HOUR_S),
    "operations": (queries.PeriodQuery, 3),
    "filters": (queries.SiteQuery, 10),
    "sweep": (queries.SweepQuery, _HOUR_S),
    "sweep.png": (queries.SweepPictureQuery, _HOUR_S),
}
"""Each request's parameters, and the seconds for which its answer is kept if its slot is not revised."""
_GUARDS = {"x-content-type-options": "nosniff", "cache-control": "no-cache"}

Endpoint = Callable[[Request], Awaitable[Response]]


def viewer_routes(config: Config, *, is_live: bool = True) -> list[BaseRoute]:
    """With `is_live` off, the pages call old data an archive and not a fault."""
    archive, renderer = ProductArchive(config.output.directory), Renderer(config)
    policy = f"default-src 'self'; img-src 'self' blob: data: {config.viewer.tiles_origin}; base-uri 'none'"
    leaflet = Path(str(importlib.resources.files("xstatic.pkg.leaflet"))) / "data"
    assets = [*_PAGES.glob("*.js"), *_PAGES.glob("*.css"), *_PAGES.glob("*.svg"), *leaflet.glob("leaflet.[cj]s*")]
    files = {"/": _PAGES / "map.html", "/operations": _PAGES / "operations.html"}
    files |= {f"/static/{path.name}": path for path in assets}
    mode = {"x-radard-mode": "daemon" if is_live else "archive"}
    return [
        *(Route(address, _asset(path, policy)) for address, path in files.items()),
        *(Route(f"/api/{job}", _api(job, renderer, archive, mode)) for job in API),
        Route("/files/{folder:path}/{name}", functools.partial(_product_file, archive)),
    ]


def _asset(path: Path, policy: str) -> Endpoint:
    content = functools.cache(path.read_bytes)

    async def send(_: Request) -> Response:
        headers = _GUARDS | {"content-security-policy": policy}
        return Response(content(), media_type=_MEDIA_TYPES.get(path.suffix), headers=headers)

    return send


def _api(job: str, renderer: Renderer, archive: ProductArchive, mode: dict[str, str]) -> Endpoint:
    parameters, keep_s = API[job]

    async def send(request: Request) -> Response:
        try:
            query = parameters.model_validate(dict(request.query_params))
        except ValidationError as error:
            reasons = (f"{problem['loc'][0]}: {problem['msg']}" for problem in error.errors())
            return _response(Answer.refusal(400, "; ".join(reasons)), request)
        version = archive.changed_ns(query.time) if isinstance(query, queries.SlotQuery) else 0
        response = _response(await renderer.answer(job, query, version, keep_s), request)
        response.headers.update(mode)
        if response.status_code == 200 and "v" in request.query_params:
            # The pages put the slot's version there, so a revision has another address.
            response.headers["cache-control"] = f"private, max-age={keep_s:.0f}"
        return response

    return send


def _response(answer: Answer, request: Request) -> Response:
    content, headers = answer.content, {**_GUARDS, **answer.headers, "vary": "accept-encoding"}
    if answer.compressed and "gzip" in request.headers.get("accept-encoding", ""):
        content, headers["content-encoding"] = answer.compressed, "gzip"
    return Response(content, answer.status, headers, answer.media_type)


def _product_file(archive: ProductArchive, request: Request) -> Response:
    folder, name = request.path_params["folder"], request.path_params["name"]
    try:
        if folder == "latest":
            return RedirectResponse(f"../{quote(archive.newest(name))}", 302, _GUARDS)
        path = archive.file(folder, name)
    except NotThereError as error:
        return _response(Answer.refusal(404, str(error)), request)
    headers = _GUARDS | {"content-security-policy": "sandbox"}
    return FileResponse(path, media_type=_MEDIA_TYPES.get(path.suffix, "application/octet-stream"), headers=headers)
