"""Write a first settings file that fits some sample files."""

import json
import math
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from radard.ingest.archive import open_archive
from radard.ingest.file_header import FileHeader
from radard.ingest.identity import merged
from radard.ingest.survey import Plan
from radard.model.inputs import bundle_of
from radard.model.options import spell_duration
from radard.model.times import slot_of
from radard.settings.config import Config

_TEMPLATE = """\
# Settings for radard. Paths are relative to this file; `radard check -c FILE` tests it.

[network]
name = "radard"
slot = "{slot}"  # inferred from the samples' times
wait = "{slot}"  # how long after a slot's first file to wait for the rest

[grid]
crs = {crs}
resolution_m = {resolution:.15g}
bounds = [{bounds}]  # outer edges: west, south, east, north
{sites}
[quality]
# steps = ["texture", "speckle", "attenuation"]  # default: every step that suits the site

[composite]
# method = "max"  # max, nearest, mean, quality, lowest or blend; default: blend for rain, else max

[output]
directory = "products"
products = ["vmi", "sri", "quality", "source"]
scopes = ["composite", "site"]
formats = ["geotiff", "odim"]

[retention]
# products = "30d"  # default: keep them all
# min_free_mb = 2000  # remove the oldest slots when the disk has less

[state]
directory = "state"

[http]
listen = "127.0.0.1:9464"
"""


def first_settings(paths: Sequence[Path], config: Config) -> tuple[str, int]:
    """Return the text of the settings, and how many of the samples were rejected."""
    with open_archive(paths, config) as archive:
        plan = archive.plan
    grid = plan.grid()
    cell = grid.cell_width_m
    bounds = (
        grid.west,
        grid.north - math.ceil(grid.rows * grid.cell_height_m / cell - 1e-6) * cell,
        grid.east,
        grid.north,
    )
    sent = {site.id: [each for each in plan.headers if each.site == site.id] for site in plan.config.sites}
    text = _TEMPLATE.format(
        slot=spell_duration(plan.config.slot),
        crs=_quoted(grid.crs),
        resolution=cell,
        bounds=", ".join(f"{edge:.15g}" for edge in bounds),
        sites="".join(_site(name, headers, plan) for name, headers in sent.items() if headers),
    )
    return text, len(archive.rejected)


def _site(name: str, headers: list[FileHeader], plan: Plan) -> str:
    radar = merged([each.radar for each in headers])
    lines = ["", "[[sites]]", f'id = "{name}"']
    folders = [(bundle_of(each.path) or each.path).parent for each in headers]
    lines.append(f"inbox = {_quoted(os.path.commonpath(folders))}")
    kinds = [kind for kind in ("NOD", "WMO", "RAD", "WIGOS") if kind in radar.identifiers]
    if source := ",".join(f"{kind}:{radar.identifiers[kind]}" for kind in kinds) or radar.id:
        lines.append(f"source = {_quoted(source)}  # files that name another radar are rejected")
    if radar.is_placed:
        lines += [f"latitude = {radar.latitude:.6f}", f"longitude = {radar.longitude:.6f}"]
    if not math.isnan(radar.altitude_m):
        lines.append(f"altitude_m = {radar.altitude_m:.1f}")
    if headers[0].image_grid is None:
        if radar.band is None:
            lines.append('# band = "C"  # X, C or S: the files do not say, and attenuation correction needs it')
        if (files := max(Counter(slot_of(each.time, plan.config.slot) for each in headers).values())) > 1:
            lines.append(f"# files_per_slot = {files}  # count those with reflectivity; spares the first slot's wait")
    return "\n".join([*lines, '# watch = "poll"  # for an inbox on NFS', ""])


def _quoted(text: str) -> str:
    """JSON's strings are TOML's too, once the characters that neither can hold are gone."""
    return json.dumps(text.encode(errors="replace").decode().replace("\x7f", ""), ensure_ascii=False)
