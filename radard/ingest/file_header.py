"""A first look at a file: its headers alone."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from radard.formats.feed import FeedSettings
from radard.geometry.plane import reach_m
from radard.ingest.assembly import usable_images
from radard.ingest.cadence import SHORTEST
from radard.ingest.decoder import BundleError, Job
from radard.ingest.decoder_pool import DecoderPool
from radard.ingest.identity import Directory
from radard.ingest.intake import Refusal, bundle_refusal, without_site
from radard.model import Grid, ImageSet, InputError, Observation, Site
from radard.settings.config import Config


@dataclass(frozen=True)
class FileHeader:
    path: Path
    radar: Site
    """As the file describes it."""
    time: datetime
    lowest_deg: float = 0.0
    reach_m: float = 0.0
    gate_length_m: float = 0.0
    image_grid: Grid | None = None
    site: str = ""
    is_brief: bool = False
    """A whole scan of one sweep that is known to have taken no more than the shortest slot."""


ReadHeaders = Callable[[Config, Sequence[Path]], Iterable[FileHeader | Refusal]]


def read_headers(config: Config, paths: Sequence[Path], decoders: DecoderPool) -> Iterator[FileHeader | Refusal]:
    pool = ThreadPoolExecutor(decoders.count)
    try:
        yield from pool.map(functools.partial(_read_header, config, decoders), paths)
    finally:
        pool.shutdown(cancel_futures=True)


def _read_header(config: Config, decoders: DecoderPool, path: Path) -> FileHeader | Refusal:
    sites = Directory(config.sites, {}).candidates(path)
    feeds = [site.feed for site in sites] if config.sites else [FeedSettings()]
    name, refusals = sites[0].id if len(sites) == 1 else None, []
    for feed in dict.fromkeys(feeds):
        try:
            return _summary(path, decoders.decode(Job(path, feed, frozenset())).observation)
        except BundleError as error:
            return bundle_refusal(path, error, config)
        except InputError as error:
            refusals.append(Refusal(str(error), name))
        except OSError as error:
            refusals.append(Refusal(f"it cannot be read: {error.strerror}", name))
        except (ValueError, ArithmeticError) as error:
            refusals.append(Refusal(f"its header makes no sense ({error})", name))
    return refusals[0] if refusals else without_site(path, config, decoders)


def _summary(path: Path, observation: Observation) -> FileHeader:
    if isinstance(observation, ImageSet):
        return FileHeader(path, observation.site, observation.time, image_grid=usable_images(observation)[0].grid)
    lowest = min(observation.sweeps, key=lambda sweep: sweep.elevation_deg)
    is_single = observation.is_whole and len(observation.sweeps) == 1
    is_brief = is_single and lowest.start < lowest.end <= lowest.start + SHORTEST
    reach = max(reach_m(observation.sweeps), 1000)
    return FileHeader(
        path, observation.site, observation.time, lowest.elevation_deg, reach, lowest.gate_length_m, is_brief=is_brief
    )
