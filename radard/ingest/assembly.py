"""From a site's files for a slot to its one volume or set of images."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from radard.formats.plausibility import checked_across_files
from radard.geometry.projection import separation_m
from radard.ingest.identity import SAME_PLACE_M, merged, misplacement_note
from radard.model import REFLECTIVITIES, Image, ImageSet, InputError, Observation, Sweep, Volume
from radard.settings.config import Config
from radard.settings.site import SiteSettings

_USABLE_IMAGES = {"vmi", "sri", "quality"}
_TIMES = {"startazT", "stopazT", "startT", "stopT", "startepochs", "endepochs"}


class NothingOfUseError(InputError):
    """The file is sound, but holds nothing that the settings ask for."""


def quantities_needed(config: Config, site: SiteSettings) -> frozenset[str] | None:
    """Return the quantities worth decoding: all, if the `volume` product is to carry them on."""
    return None if "volume" in config.output.wanted("site") else site.quality.quantities().union(REFLECTIVITIES)


def quantities_in(part: Observation) -> frozenset[str]:
    if isinstance(part, ImageSet):
        return frozenset(image.kind.odim_quantity for image in part.images)
    return frozenset(name for sweep in part.sweeps for name in sweep.moments)


def usable_images(sent: ImageSet) -> tuple[Image, ...]:
    if not (images := tuple(image for image in sent.images if image.kind.name in _USABLE_IMAGES)):
        held = ", ".join(image.kind.odim_quantity for image in sent.images)
        raise InputError(f"it holds only {held}; maps of reflectivity and of rain rate can join a composite")
    return images


def usable_part(observation: Observation, site: SiteSettings) -> Observation:
    """Return what the site's settings want of one file, as they describe the radar and in UTC."""
    part = replace(observation, site=site.describe(observation.site), time=observation.time - site.utc_offset)
    if isinstance(part, ImageSet):
        return replace(part, images=usable_images(part))
    if not part.site.is_placed:
        raise InputError(f"it does not say where the radar is; set latitude and longitude for site {site.id}")
    if all(sweep.malfunction for sweep in part.sweeps):
        said = "".join(f"; {note}" for note in part.notes if "malfunction" in note)
        raise InputError(f"the radar flags every sweep as a malfunction{said}")
    chosen = [sweep for sweep in part.sweeps if site.uses(sweep.elevation_deg)]
    sweeps = tuple(_in_utc(sweep, site.utc_offset) for sweep in chosen if sweep.moments and not sweep.malfunction)
    if not sweeps:
        raise NothingOfUseError(
            "it holds no quantity in use" if chosen else "it holds none of the site's elevations_deg"
        )
    faulty = (sweep.elevation_deg for sweep in chosen if sweep.malfunction)
    notes = tuple(f"the sweep at {angle:g} degrees is left out: the radar flags a malfunction" for angle in faulty)
    notes += tuple(filter(None, [misplacement_note(site, observation.site)]))
    has_noise = part.has_noise if site.has_noise is None else site.has_noise
    return replace(part, sweeps=sweeps, has_noise=has_noise, notes=part.notes + notes)


def assemble(parts: Sequence[Observation]) -> Observation:
    """Join the parts, which are in order of arrival: where two hold the same thing, the later one wins.

    If a site sent both sweeps and images, the sweeps are used.
    """
    volumes = [part for part in parts if isinstance(part, Volume)]
    if not volumes:
        sets = sorted((part for part in parts if isinstance(part, ImageSet)), key=lambda part: part.time)
        images = {image.kind.name: image for part in sets for image in part.images}
        return replace(sets[-1], images=tuple(images.values()))
    # Sweeps from two places must never be drawn round one of them.
    volumes = [volume for volume in volumes if not separation_m(volume.site, volumes[-1].site) > SAME_PLACE_M]
    sweeps: dict[tuple[float, datetime, int, int, float, float], Sweep] = {}
    for sweep in (sweep for volume in volumes for sweep in volume.sweeps):
        key = (
            round(sweep.elevation_deg, 2),
            sweep.start,
            sweep.rays,
            sweep.gates,
            sweep.gate_length_m,
            sweep.range_start_m,
        )
        sweeps[key] = _joined(sweeps[key], sweep) if key in sweeps else sweep
    joined = Volume(
        site=merged([volume.site for volume in volumes]),
        time=min(volume.time for volume in volumes),
        sweeps=tuple(sweeps[key] for key in sorted(sweeps)),
        has_noise=any(volume.has_noise for volume in volumes),
        steps_done=tuple(dict.fromkeys(step for volume in volumes for step in volume.steps_done)),
        notes=tuple(dict.fromkeys(note for volume in volumes for note in volume.notes)),
    )
    return checked_across_files(joined) if len(volumes) > 1 else joined


def _joined(earlier: Sweep, later: Sweep) -> Sweep:
    """The file with the velocities knows their Nyquist interval best."""
    first, last = (later, earlier) if "VRADH" in earlier.moments.keys() - later.moments.keys() else (earlier, later)
    return replace(later, moments={**earlier.moments, **later.moments}, how={**first.how, **last.how})


def _in_utc(sweep: Sweep, offset: timedelta) -> Sweep:
    times = {name: value for name, value in sweep.how.items() if name in _TIMES and not isinstance(value, str)}
    how = {**sweep.how, **{name: value - offset.total_seconds() for name, value in times.items()}}
    return replace(sweep, start=sweep.start - offset, end=sweep.end - offset, how=how)
