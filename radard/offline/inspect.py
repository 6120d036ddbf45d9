"""What a file holds, as radard reads it and before any quality step."""

import math
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from radard.formats.feed import FeedSettings
from radard.ingest.archive import find_files
from radard.ingest.assembly import assemble
from radard.ingest.decoder import BundleError, Decoded, Job
from radard.ingest.decoder_pool import DecoderPool
from radard.ingest.identity import Directory, discover
from radard.ingest.intake import bundle_refusal
from radard.model import Floats, Image, InputError, SettingsError, Site, Sweep, Volume
from radard.model.times import spell_time
from radard.settings.config import Config
from radard.settings.site import SiteSettings

_ONE_VOLUME = timedelta(minutes=5)


def inspect(path: Path, config: Config, site_id: str | None) -> dict[str, Any]:
    """Describe a file, or the one volume in a folder, in what JSON can hold. An InputError names the file."""
    sites = [site for site in config.sites if site_id in (None, site.id)]
    if site_id and not sites:
        raise SettingsError(f"--site: the settings, given with -c, have no site {site_id!r}")
    with DecoderPool(config.ingest.model_copy(update={"decoders": 1}), config.limits) as decoders:
        named = find_files([path], config) if path.is_dir() else [path]
        files = [decoded for file in named for decoded in _decode(file, sites, config, decoders)]
    parts = [file.observation for file in files]
    times = [part.time for part in parts]
    if max(times) - min(times) > _ONE_VOLUME or len(discover(part.site for part in parts)) > 1:
        raise SettingsError(f"{path}: holds several radars or times; name one file, or the folder of one volume")
    found = assemble(parts) if len(parts) > 1 else parts[0]
    return {
        "format": files[0].format,
        "time": spell_time(found.time),
        "site": _site(found.site),
        "sweeps": [_sweep(sweep) for sweep in found.sweeps] if isinstance(found, Volume) else [],
        **({} if isinstance(found, Volume) else {"images": [_image(image) for image in found.images]}),
        "notes": list(found.notes),
    }


def _decode(path: Path, sites: list[SiteSettings], config: Config, decoders: DecoderPool) -> list[Decoded]:
    fitting = Directory(sites, {}).candidates(path.resolve()) or sites
    try:
        return [decoders.decode(Job(path, fitting[0].feed if fitting else FeedSettings(), None))]
    except BundleError as error:
        if not (members := bundle_refusal(path, error, config).members):
            raise InputError(f"{path}: {error}, none of them a scan") from error
        return [decoded for member in members for decoded in _decode(member, sites, config, decoders)]
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from error


def _site(site: Site) -> dict[str, Any]:
    place = {"latitude": site.latitude, "longitude": site.longitude, "altitude_m": site.altitude_m}
    return {
        "id": site.id or None,
        **{name: None if math.isnan(value) else round(value, 6) for name, value in place.items()},
        "band": site.band,
        "wavelength_cm": site.wavelength_cm,
        "beam_width_deg": site.beam_width_deg,
        "identifiers": dict(site.identifiers),
    }


def _sweep(sweep: Sweep) -> dict[str, Any]:
    return {
        "elevation_deg": round(sweep.elevation_deg, 4),
        "start": spell_time(sweep.start),
        "rays": sweep.rays,
        "gates": sweep.gates,
        "gate_length_m": sweep.gate_length_m,
        "range_start_m": sweep.range_start_m,
        "azimuth_start_deg": sweep.azimuth_start_deg,
        "malfunction": sweep.malfunction,
        "quantities": {name: _statistics(moment.values()) for name, moment in sweep.moments.items()},
    }


def _image(image: Image) -> dict[str, Any]:
    grid = image.grid
    return {
        "name": image.kind.name,
        "crs": grid.crs,
        "rows": grid.rows,
        "columns": grid.columns,
        "bounds": [grid.west, grid.south, grid.east, grid.north],
        "quantities": {image.kind.odim_quantity: _statistics(np.asarray(image.values))},
    }


def _statistics(values: Floats) -> dict[str, Any]:
    valid = values[np.isfinite(values)].astype(np.float64)
    counts = {
        "valid": valid.size,
        "no_echo": int(np.isneginf(values).sum()),
        "not_observed": int(np.isnan(values).sum()),
    }
    names = "min", "mean", "max"
    return counts | {name: round(float(getattr(valid, name)()), 4) if valid.size else None for name in names}
