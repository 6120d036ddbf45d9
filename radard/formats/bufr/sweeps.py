"""The last step that all polar layouts share: check the geometry and put the rays on an even circle."""

from collections.abc import Mapping
from dataclasses import replace

from radard.formats.limits import check_geometry
from radard.formats.rays import Angles, even_centres, map_rays
from radard.formats.request import Request
from radard.model import InputError, Moment, Sweep

_MAX_RANGE_START_M = 25_000


def check_sweep(sweep: Sweep) -> None:
    check_geometry(sweep.elevation_deg, sweep.rays, sweep.gates, sweep.gate_length_m)
    if not -sweep.gate_length_m <= sweep.range_start_m <= _MAX_RANGE_START_M:
        raise InputError(f"a first gate at {sweep.range_start_m / 1000:g} km is not plausible")


def check_full_turn(rays: int, step_deg: float, resolution_deg: float) -> None:
    """Refuse a sector whose rays have no angles of their own, since nothing says where it points."""
    if abs(step_deg - 360 / rays) > 0.51 * resolution_deg:
        raise InputError(f"its {rays} rays of {step_deg:g} degrees are not one full turn")


def filled(sweep: Sweep, moments: Mapping[str, Moment], request: Request, centres_deg: Angles | None = None) -> Sweep:
    """Return the sweep with its moments, on the rays that the site asks for."""
    if centres_deg is None:
        if request.feed.rays in (None, sweep.rays):
            return replace(sweep, moments=moments)
        centres_deg = even_centres(sweep.rays, sweep.azimuth_start_deg)
    ray_map = map_rays(centres_deg, request.feed.rays)
    return replace(
        sweep,
        rays=ray_map.rays,
        moments={quantity: ray_map.apply(moment) for quantity, moment in moments.items()},
        azimuth_start_deg=ray_map.azimuth_start_deg,
        first_ray=ray_map.nominal(sweep.first_ray),
    )
