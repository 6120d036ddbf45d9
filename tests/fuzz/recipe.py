"""Input for targets that build a well-formed file round odd content: lines such as `where/lat 1e308`.

A line names a place and gives, as JSON, what goes there. Every other place keeps a sound value, so that a finding
can be read and cut down by hand.
"""

import contextlib
import json
import math
import random

import atheris
import numpy as np

NUMBERS = (0, -1, 1, 2, 0.5, 90, -90, 180, 360, 255, 65535, 1e6, 1e20, 1e-9, -1e-20, 5e-324, 1e39, 1e308, -1e308)
NUMBERS += (2**63 - 1, math.nan, math.inf, -math.inf)
FILLS = ("rain", "noise", "nan", "dry", "even", "huge", "tiny", "inf", "mixed", "spoke", "speck")
_MAX_LINES = 20

_offered = {}
"""The values to try at each place that a target has asked about."""


class Recipe:
    def __init__(self, data):
        self._given = {}
        for line in data.split(b"\n"):
            place, _, text = line.partition(b" ")
            with contextlib.suppress(ValueError, RecursionError):
                self._given[place.decode()] = json.loads(text)

    def choice(self, place, *options):
        """Return one of the options; by default, the first."""
        _offered[place] = options, ()
        given = self._given.get(place)
        return options[options.index(given)] if given in options else options[0]

    def value(self, place, usual, *likely, odd=NUMBERS):
        """Return anything at all that JSON can spell."""
        _offered[place] = (usual, *likely), odd
        return self._given.get(place, usual)


def mutate_recipe(data, most, seed):
    dice, lines = random.Random(seed), data.split(b"\n")
    choice, at = dice.random(), dice.randrange(len(lines))
    if choice < 0.15:
        place, _, text = lines[at].partition(b" ")
        lines[at] = place + b" " + atheris.Mutate(text, len(text) + 20)
    elif choice < 0.25:
        del lines[at]
    elif _offered:
        # Choices shape the whole file, so they get as many turns as the far more numerous values.
        is_choice = dice.random() < 0.5
        place = dice.choice([name for name, (_, odd) in _offered.items() if is_choice != bool(odd)] or list(_offered))
        likely, odd = _offered[place]
        value = dice.choice(odd if odd and (len(likely) == 1 or dice.random() < 0.5) else likely)
        lines.append(f"{place} {json.dumps(value)}".encode())
    return b"\n".join(lines[-_MAX_LINES:])[:most]


def shape_and_length(recipe, place):
    rays = recipe.choice(f"{place}/rays", 36, 1, 2, 3, 7, 8, 360, 361, 720, 3600, 36_000)
    gates = recipe.choice(f"{place}/gates", 20, 1, 2, 3, 5, 9, 100, 1000, 20_000)
    length_m = recipe.choice(f"{place}/gate_m", 1000.0, 1.0, 7.5, 50.0, 250.0, 10_000.0, 333_333.0, 1e6)
    # Large arrays are slow by right; what matters is what a small one can cause.
    return (rays, min(gates, 150_000 // rays)), length_m


def field(fill, shape):
    dice = np.random.default_rng(0)
    count = np.arange(math.prod(shape)).reshape(shape)
    match fill:
        case "rain":
            return 30 + 25 * np.sin(count % max(math.prod(shape[-1:]), 1) / 9) + dice.normal(0, 1, shape)
        case "noise":
            return dice.uniform(-30, 90, shape)
        case "mixed":
            return dice.choice([np.nan, np.inf, -np.inf, 3e38, -3e38, 0, 45, 500], shape)
        case "spoke":
            return np.where(count < math.prod(shape[-1:]), 40, -np.inf)
        case "speck":
            return np.where(count % 37 == 0, 60, np.nan)
    return np.full(shape, {"nan": np.nan, "dry": -np.inf, "even": 55.0, "huge": 3e38, "tiny": -3e38}.get(fill, np.inf))
