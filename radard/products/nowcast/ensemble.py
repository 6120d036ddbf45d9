"""The chance of rain: a distribution for each cell, and equally likely maps whose errors hang together in space.

The square root of a cell's mean rain rate over the period is logistic, and what falls below 0 is dry. Its centre and
its scale are sums of a few terms (ensemble model output statistics), whose factors were fitted by the log loss at six
thresholds; `benchmarks/forecast_constants.py` refits them. A member takes each cell's quantile from a correlated
random field.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field

from radard.model import Floats, Image, ImageKind
from radard.model.options import Settings, in_rising_order
from radard.products.nowcast.advection import Flow
from radard.products.nowcast.forecast import surface_rate
from radard.products.nowcast.motion import advanced, motion_of
from radard.products.nowcast.pyramid import NODE_CELLS, Thumbnail, filled, smoothed
from radard.products.nowcast.rain_forecast import expected_rain
from radard.products.product import NotMadeError, Product, Scene

CHANCE = ImageKind("rain_chance", "%", "COMP", "PROB", "uint8", gain=1, odim_factor=0.01)
LEAD_MINUTES = 60
MEMBERS = 40

_FITTED_MINUTES = 10, 60, 120
_FACTORS = {
    "offset": (0.037, 0.077, 0.025),
    "expected": (0.986, 0.937, 0.924),
    "near contrast": (0.129, 0.184, 0.115),
    "decay": (0.0, 0.28, 0.0),
    # Rain above some root of a rate lasts less well.
    "heavy": (0.0, 0.45, 0.317),
    "heavy from": (2.4, 2.4, 1.5),
    "least scale": (0.027, 0.045, 0.064),
    "showers": (0.684, 1.3, 0.989),
    "far contrast": (0.064, 0.115, 0.176),
    "out of sight": (0.343, 0.146, 0.083),
}
"""At each of the fitted periods. Between them they are interpolated in the logarithm of the period."""
_NEAR_M, _FAR_M, _CORRELATION_M = 12_000, 35_000, 12_000
"""For an hour. They grow as the square root of the period."""
_TRACE = 0.02
"""With less than this root of a rate far and wide, the distribution shrinks to none at all."""
_SHOWER_M, _TEXTURE_M, _UNREST_M = 5000, 20_000, 30_000
_UNREST_S, _UNREST_LIMITS = 600, (0.1, 0.6)


class RainChanceSettings(Settings):
    thresholds_mm: Annotated[tuple[Annotated[float, Field(ge=0.1, le=500)], ...], AfterValidator(in_rising_order)] = (
        Field((1, 5, 10, 20), min_length=1, max_length=12, description="Amounts in the next hour, one band each.")
    )


@dataclass(frozen=True, eq=False)
class RainEnsemble:
    """The rain of one period. Its maps are on the scene's grid, and NaN where nothing can be said."""

    centre: Floats
    """Of the square root of the rain in mm, at the thumbnail's resolution."""
    scale: Floats
    correlation_m: float
    """Over this distance the correlation of the errors falls to 1/e."""
    thumbnail: Thumbnail
    shape: tuple[int, ...]

    def chance(self, threshold_mm: float) -> Floats:
        """Return the chance, from 0 to 1, that each cell gets at least this much."""
        centre, scale = self.centre - np.float32(math.sqrt(threshold_mm)), np.maximum(self.scale, 1e-6)
        return self.thumbnail.enlarged((1 + np.tanh(centre / (2 * scale))) / np.float32(2), self.shape)

    def __len__(self) -> int:
        return MEMBERS

    def __iter__(self) -> Iterator[Floats]:
        """Yield the members in mm, one at a time, in pairs with opposite errors."""
        for normal in _random_fields(self.centre.shape, self.correlation_m / self.thumbnail.cell_m, MEMBERS // 2):
            # The logistic quantile of a normal deviate, to within 0.0002 in probability.
            error = self.scale * normal * (np.float32(1.5976) + np.float32(0.070566) * normal * normal)
            for root in (self.centre + error, self.centre - error):
                yield self.thumbnail.enlarged(np.square(np.maximum(root, 0)), self.shape)


def _random_fields(shape: tuple[int, ...], correlation_cells: float, count: int) -> Iterator[Floats]:
    """Yield standard normal fields with an exponential correlation.

    They are the same at every slot, so that a chance changes only when the weather does.
    """
    from scipy import fft

    rows, columns = (fft.next_fast_len(side + min(side, round(2 * correlation_cells))) for side in shape)
    waves = math.tau * correlation_cells * np.hypot(fft.fftfreq(rows)[:, np.newaxis], fft.fftfreq(columns))
    power = (1 + waves**2) ** -1.5
    amplitudes, random = np.sqrt(power / power.sum()).astype(np.float32), np.random.default_rng(0)
    for _ in range(count // 2):
        noise = random.standard_normal((rows, 2 * columns), np.float32).view(np.complex64)
        pair = fft.fft2(noise * amplitudes, overwrite_x=True)[: shape[0], : shape[1]]
        yield from (pair.real, pair.imag)


def rain_ensemble(scene: Scene, settings: Any, minutes: float) -> RainEnsemble:
    """Return the rain of the next minutes, up to 180. A scene without a past gives maps that are NaN throughout."""
    try:
        motion_of(scene)
    except NotMadeError:
        unknown = Thumbnail.of(np.full(scene.grid.shape, np.nan, np.float32), scene.grid)
        return RainEnsemble(unknown.values, unknown.values, 0, unknown, scene.grid.shape)
    return scene.once(("rain ensemble", minutes), lambda: _distribution(scene, settings, minutes))


class Terms(NamedTuple):
    """What the centre and the scale are made of. Rain is the root of the period's mean rate."""

    root: Floats
    near_contrast: Floats
    far: Floats
    far_contrast: Floats
    texture: Floats
    unrest: Floats
    in_sight: Floats
    blank: Floats

    def centre_and_scale(self, factor: Mapping[str, np.float32]) -> tuple[Floats, Floats]:
        wet = np.minimum(self.far / np.float32(_TRACE), 1)
        centre = (
            factor["offset"] * wet
            + (factor["expected"] - factor["decay"] * self.unrest * self.unrest) * self.root
            - factor["near contrast"] * self.near_contrast
            - factor["heavy"] * np.maximum(self.root - factor["heavy from"], 0)
        )
        scale = (
            factor["least scale"] * wet
            + factor["showers"] * self.unrest * self.texture * self.root
            + factor["far contrast"] * self.far_contrast
            + factor["out of sight"] * (1 - self.in_sight) * self.far
        )
        return centre + self.blank, scale


def factors_for(minutes: float) -> dict[str, np.float32]:
    return {
        name: np.float32(np.interp(math.log(minutes), np.log(_FITTED_MINUTES), values))
        for name, values in _FACTORS.items()
    }


def terms_of(scene: Scene, settings: Any, minutes: float) -> Terms:
    motion, (rain,) = motion_of(scene), expected_rain(scene, settings, [minutes])
    now, root_hours = motion.now, math.sqrt(minutes / 60)
    root = np.sqrt(rain.mm * np.float32(60 / minutes), dtype=np.float32)
    _, near_contrast = _mean_and_deviation(root, now.levels_for(_NEAR_M * root_hours))
    far, far_contrast = _mean_and_deviation(root, now.levels_for(_FAR_M * root_hours))
    # What kind of rain a cell gets is read upstream, half the period away.
    flow = Flow(motion.system_flow.velocity / np.float32(now.factor), NODE_CELLS)
    texture, unrest = (
        filled(advanced(each, flow, 30 * minutes)) for each in (_texture(scene, settings), _unrest(scene))
    )
    return Terms(root, near_contrast, far, far_contrast, texture, unrest, rain.in_sight, rain.blank())


def _distribution(scene: Scene, settings: Any, minutes: float) -> RainEnsemble:
    of_rate, root_hours = (
        terms_of(scene, settings, minutes).centre_and_scale(factors_for(minutes)),
        math.sqrt(minutes / 60),
    )
    centre, scale = (each * np.float32(root_hours) for each in of_rate)
    return RainEnsemble(centre, scale, _CORRELATION_M * root_hours, motion_of(scene).now, scene.grid.shape)


def _mean_and_deviation(values: Floats, levels: float) -> tuple[Floats, Floats]:
    mean = smoothed(values, levels)
    return mean, np.sqrt(np.maximum(smoothed(values * values, levels) - mean * mean, 0))


def _texture(scene: Scene, settings: Any) -> Floats:
    """Return how much of the rain round each cell is in small features: about 0.15 in a front, and 0.4 in showers."""
    now = motion_of(scene).now
    root = np.sqrt(filled(now.reduced(surface_rate(scene, settings)[0])))
    detail = root - smoothed(root, now.levels_for(_SHOWER_M))
    return _relative_size(detail, root * root, 0.02, now.levels_for(_TEXTURE_M))


def _unrest(scene: Scene) -> Floats:
    """Return how much the rain round each cell changes in ten minutes, following its motion."""
    motion = motion_of(scene)
    unseen = 0 * (motion.now.values + motion.expected)
    # 32 dB make a factor of ten in the root of the rain rate.
    now, before = (
        np.fmax(np.exp((each + unseen) * np.float32(math.log(10) / 32)) - 1, 0)
        for each in (motion.now.values, motion.expected)
    )
    change = _relative_size(now - before, now * now + before * before, 0.1, motion.now.levels_for(_UNREST_M))
    change *= np.float32(math.sqrt(_UNREST_S / motion.baseline_s))
    return change.clip(*_UNREST_LIMITS)


def _relative_size(part: Floats, power: Floats, least_power: float, levels: float) -> Floats:
    share = smoothed(part * part, levels) / (smoothed(power, levels) + np.float32(least_power))
    return np.asarray(np.sqrt(share), np.float32)


def make_rain_chance(scene: Scene, settings: Any) -> Image:
    motion_of(scene)
    thresholds, ensemble = settings.rain_chance.thresholds_mm, rain_ensemble(scene, settings, LEAD_MINUTES)
    bands = np.stack([np.rint(100 * ensemble.chance(mm)) for mm in thresholds])
    return Image(
        CHANCE,
        scene.grid,
        bands,
        tuple(f"{mm:g} mm or more" for mm in thresholds),
        thresholds,
        details={"thresholds_mm": [int(mm) if mm % 1 == 0 else mm for mm in thresholds], "lead_minutes": LEAD_MINUTES},
        band_periods=len(thresholds) * ((scene.time, scene.time + timedelta(minutes=LEAD_MINUTES)),),
    )


RAIN_CHANCE = Product(
    CHANCE,
    from_scene=make_rain_chance,
    settings=RainChanceSettings,
    needs=("sri", "vmi"),
    uses_rain_law=True,
    needs_only_maps=True,
)
