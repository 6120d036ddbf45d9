"""Write a first settings file that fits some sample files, or fit the grid of one to its sites."""

import functools
import itertools
import json
import math
import os
import re
import tomllib
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from radard.formats.settings import RawSettings
from radard.formats.text import decode
from radard.ingest.archive import find_files, log_outcomes
from radard.ingest.cadence import SHORTEST, infer_cadence
from radard.ingest.decoder_pool import DecoderPool
from radard.ingest.file_header import FileHeader, read_headers
from radard.ingest.identity import merged, safe_id
from radard.ingest.intake import Refusal
from radard.ingest.survey import Plan, Survey
from radard.model import Grid, InputError, SettingsError, Site
from radard.model.inputs import bundle_of
from radard.model.options import spell_duration
from radard.model.times import slot_of
from radard.offline.draft_sites import DraftSite, draft_sites, inbox_of
from radard.settings.config import Config
from radard.settings.loading import load
from radard.settings.site import COMPOSITE

_TEMPLATE = """\
# Settings for radard. Paths are relative to this file; `radard check -c FILE` tests it.

[network]
name = "radard"
slot = "{slot}"  # inferred from the samples' times
wait = "{slot}"  # how long after a slot's first file to wait for the rest

{grid}{sites}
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
_NEXT_STEP = "fill in the lines marked TO DO, and `radard init -c FILE` prints the file with its grid"
_POSITION = (
    "# latitude =   # TO DO: degrees north, WGS 84",
    "# longitude =   # TO DO: degrees east",
    "# altitude_m =   # TO DO: of the antenna, above sea level",
)
_BAND = '# band = "C"  # X, C or S: the files do not say, and attenuation correction needs it'
_RAW_KEYS = (
    "rays",
    "gates",
    "gate_length_m",
    "file_header_bytes",
    "ray_header_bytes",
    "mds_dbm",
    "slope_counts_per_db",
)
_GRID = re.compile(r"^[ \t]*\[ *grid *\].*?(?=\n(\n(#[^\n]*\n|\n)*)?[ \t]*\[|\s*\Z)", re.MULTILINE | re.DOTALL)
"""The table, without the comments that a blank line marks as the next one's."""


class Printed(NamedTuple):
    text: str
    rejected: int
    """How many of the samples were."""
    to_do: str | None = None


def first_settings(paths: Sequence[Path]) -> Printed:
    """What the samples do not say is left to fill in."""
    plan, headers = _survey(paths, load(None))
    sent = {site.id: some for site in plan.config.sites if (some := [h for h in plan.headers if h.site == site.id])}
    taken = {inbox_of(each.path) for each in plan.headers}
    unplaced = [
        each for each in headers if each.path in plan.refusals and not (each.radar.is_placed or each.image_grid)
    ]
    # Such a file in a placed site's inbox gets the position that is written down for that site.
    drafts = _named(draft_sites([h for h in unplaced if inbox_of(h.path) not in taken], plan.refusals, taken), sent)
    drafted = [replace(each, site=name) for name, draft in drafts.items() for each in draft.headers]
    rejected = _log_refusals(plan, {each.path for each in unplaced + drafted})
    if not (sent or drafts):
        raise InputError(f"no file in {', '.join(map(str, paths))} can be used")
    slot = _cadence(plan.headers + drafted) if drafts else plan.config.slot
    grid = _grid_table(plan.grid()) if sent else "[grid]\n"
    sites = [_placed_site(name, some, slot) for name, some in sent.items()]
    sites += [_draft_site(name, draft, slot) for name, draft in drafts.items()]
    text = _TEMPLATE.format(
        slot=spell_duration(slot), grid=grid + f"# Next, {_NEXT_STEP}.\n" * bool(drafts), sites="".join(sites)
    )
    to_do = f"The files do not say where these sites are: {', '.join(drafts)}. Save the settings, {_NEXT_STEP}."
    return Printed(text, rejected, to_do if drafts else None)


def with_grid(file: Path, paths: Sequence[Path]) -> Printed:
    """Return the file as it is, but with bounds that cover its sites. Without paths, the inboxes hold the samples."""
    config = load(file)
    if not (paths := paths or [site.inbox for site in config.sites if site.inbox]):
        raise SettingsError(f"{file}: no site has an inbox, so name some sample files")
    unbounded = config.grid.model_dump(exclude_unset=True, exclude={"bounds"})
    plan, headers = _survey(paths, config.model_copy(update={"grid": type(config.grid)(**unbounded)}))
    seen = {each.site for each in plan.headers}
    unseen = [site for site in config.sites if site.id not in seen]
    sending = {site.id for each in headers for site in plan.directory.candidates(each.path) if not each.radar.is_placed}
    if unplaced := [site.id for site in unseen if site.latitude is None and site.id in sending]:
        raise SettingsError("\n".join(f"{file}: sites[{name}]: fill in latitude and longitude" for name in unplaced))
    rejected = _log_refusals(plan)
    if unseen:
        raise SettingsError(f"{file}: sites[{unseen[0].id}]: the grid needs its range, but no sample of it can be used")
    if not seen:
        raise InputError(f"no file in {', '.join(map(str, paths))} can be used")
    text, table = decode(file.read_bytes()), _grid_table(plan.grid())
    text, count = _GRID.subn(lambda _: table.rstrip(), text, count=1)
    text = text if count else f"{text.rstrip()}\n\n{table}"
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise SettingsError(f"{file}: its grid is not written as a [grid] table; replace it with\n{table}") from None
    return Printed(text, rejected)


def _survey(paths: Sequence[Path], config: Config) -> tuple[Plan, list[FileHeader]]:
    """Return the plan, and the headers of all files, also those that it refuses."""
    files = find_files(paths, config)
    with DecoderPool(config.ingest, config.limits) as decoders:
        survey = Survey(config, functools.partial(read_headers, decoders=decoders))
        survey.look_at(files)
    return survey.plan(), survey.headers


def _log_refusals(plan: Plan, but_for: Collection[Path] = ()) -> int:
    refusals: dict[Path, Refusal] = {path: each for path, each in plan.refusals.items() if path not in but_for}
    log_outcomes(refusals)
    return sum(each.outcome == "rejected" for each in refusals.values())


def _named(drafts: Sequence[DraftSite], taken: Collection[str]) -> dict[str, DraftSite]:
    named: dict[str, DraftSite] = {}
    for draft in drafts:
        name = safe_id(Site(draft.name))
        names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
        named[next(each for each in names if each not in (*taken, *named, COMPOSITE))] = draft
    return named


def _cadence(headers: Sequence[FileHeader]) -> timedelta:
    if all(each.is_brief for each in headers):
        return SHORTEST
    return infer_cadence((each.site, each.lowest_deg, each.time) for each in headers)


def _grid_table(grid: Grid) -> str:
    cell = grid.cell_width_m
    south = grid.north - math.ceil(grid.rows * grid.cell_height_m / cell - 1e-6) * cell
    bounds = ", ".join(f"{edge:.15g}" for edge in (grid.west, south, grid.east, grid.north))
    return (
        f"[grid]\ncrs = {_quoted(grid.crs)}\nresolution_m = {cell:.15g}\n"
        f"bounds = [{bounds}]  # outer edges: west, south, east, north\n"
    )


def _placed_site(name: str, headers: list[FileHeader], slot: timedelta) -> str:
    radar = merged([each.radar for each in headers])
    lines = _site_opening(
        name, Path(os.path.commonpath([(bundle_of(h.path) or h.path).parent for h in headers])), radar
    )
    if radar.is_placed:
        lines += [f"latitude = {radar.latitude:.6f}", f"longitude = {radar.longitude:.6f}"]
    if not math.isnan(radar.altitude_m):
        lines.append(f"altitude_m = {radar.altitude_m:.1f}")
    if headers[0].image_grid is None and radar.band is None:
        lines.append(_BAND)
    return "\n".join([*lines, *_site_hints(headers, slot), ""])


def _draft_site(name: str, draft: DraftSite, slot: timedelta) -> str:
    radar = merged([each.radar for each in draft.headers])
    lines = [*_site_opening(name, draft.inbox, radar), *_POSITION]
    # A WR10X sends each sweep twice, and one of the two is used.
    hints = _site_hints(list({(each.time, each.lowest_deg): each for each in draft.headers}.values()), slot)
    if draft.pattern is None:
        return "\n".join([*lines, *[_BAND] * (radar.band is None), *hints, ""])
    lines.append(f"pattern = {_quoted(draft.pattern)}  # guessed from the samples' names")
    return "\n".join([*lines, *hints, *_raw_table(draft.pattern), ""])


def _site_opening(name: str, inbox: Path, radar: Site) -> list[str]:
    lines = ["", "[[sites]]", f'id = "{name}"', f"inbox = {_quoted(str(inbox))}"]
    kinds = [kind for kind in ("NOD", "WMO", "RAD", "WIGOS") if kind in radar.identifiers]
    if source := ",".join(f"{kind}:{radar.identifiers[kind]}" for kind in kinds) or radar.id:
        lines.append(f"source = {_quoted(source)}  # files that name another radar are rejected")
    return lines


def _site_hints(headers: list[FileHeader], slot: timedelta) -> Iterator[str]:
    files = max(Counter(slot_of(each.time, slot) for each in headers).values())
    if headers[0].image_grid is None and files > 1:
        yield f"# files_per_slot = {files}  # count those with reflectivity; spares the first slot's wait"
    yield '# watch = "poll"  # for an inbox on NFS'


def _raw_table(pattern: str) -> Iterator[str]:
    yield "\n[sites.raw]  # The files are in no known format, and are taken for raw dumps."
    yield "# TO DO: set the radar's own values. These defaults are no calibration; `radard settings` lists more."
    for key in _RAW_KEYS:
        field = RawSettings.model_fields[key]
        yield f"# {key} = {field.default}  # {field.description}"
    if "{elevation" not in pattern:
        yield "# elevations_deg = []  # TO DO: the sweeps of a file, in their order"


def _quoted(text: str) -> str:
    """JSON's strings are TOML's too, once the characters that neither can hold are gone."""
    return json.dumps(text.encode(errors="replace").decode().replace("\x7f", ""), ensure_ascii=False)
