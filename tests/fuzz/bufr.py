"""Targets for BUFR: its bytes, sound messages with odd values, and the tables that an operator adds."""

import contextlib
import functools
import itertools
from dataclasses import replace
from pathlib import Path
from unittest import mock

from radard.formats.bufr import catalogue, encoder, writer
from radard.formats.wrapping import unwrap
from radard.model import Moment, RadardError, Sweep
from tests.formats.bufr import samples
from tests.fuzz.mapping import make_map, map_some
from tests.fuzz.mutation import mutate_text
from tests.fuzz.recipe import FILLS, Recipe, field, mutate_recipe, shape_and_length
from tests.fuzz.target import Target, read, real_files, scratch

_TEXTS = ("", "nan", "1e308", "-1e-20", "-360", "true", "%ff%00", "{}", "DBZH", "QIND", "RATE", "EPSG:4978", "kind")
_TEXTS += ("astart", "a1gate", "height", "legend", "crs", "+proj=airy", "%5B" * 5)


def _written(write, what):
    write(scratch("written"), what, samples.PROVENANCE)
    return scratch("written").read_bytes()


def _odim_volume(recipe):
    sweeps = []
    for number in (1, 2):
        shape, length_m = shape_and_length(recipe, f"sweep{number}")
        tilt = recipe.choice(f"sweep{number}/tilt", number - 0.5, 0.5, -10, 60, 90)
        names = recipe.choice(f"sweep{number}/moments", "DBZH", "TH RHOHV", "DBZH RHOHV PHIDP ZDR VRADH").split()
        moments = {name: Moment.of(field(recipe.choice(f"{name}/fill", *FILLS), shape)) for name in names}
        start_deg = recipe.choice(f"sweep{number}/astart", 0, -0.5, 47, -1e-20)
        sweeps.append(Sweep(tilt, samples.TIME, samples.TIME, *shape, length_m, moments, azimuth_start_deg=start_deg))
    return _written(writer.write_volume, samples.volume(*sweeps))


_LAYOUTS = {
    "odim_volume": _odim_volume,
    "odim_image": lambda _: _written(writer.write_image, replace(samples.image(), legend={1: "a"})),
    "classed_image": lambda _: samples.classed_image(),
    "classed_steps": lambda _: samples.classed_image(([21_198, 21_199], [-10, 0.5])),
    "classed_sweep": lambda _: samples.classed_sweep(),
    "french": lambda _: samples.french([[0, 1, 40]] * 8, classes=[(0, 0, 0), (1, 2, 4), (40, 8, 20)]),
    "french_velocity": lambda _: samples.french([[0, 1, 255]] * 4, 5, classes=[(0, 0, 0)]),
    "french_mosaic": lambda _: samples.french_mosaic(),
    "german": lambda _: samples.german(),
}


def _odd_message(recipe, layout):
    """Encode the layout, with the recipe's codes for any of the first three values of each element."""
    sound_code, counters = encoder._code, {}

    def code(element, value):
        turn = next(counters.setdefault(element.descriptor, itertools.count()))
        if turn < 3 and element.descriptor // 1000 != 31:
            place, top = f"{layout}/{element.descriptor}/{turn}", 1 << element.width
            odd = _TEXTS if element.kind == "text" else (0, 1, 2, 3, -1, -2, top // 2, top // 3, -element.reference)
            given = recipe.value(place, None, odd=odd)
            if isinstance(given, str):
                given = int.from_bytes(given.encode(errors="replace").ljust(size := element.width // 8)[:size])
            if isinstance(given, int):
                return given % top
        return sound_code(element, value)

    with mock.patch.object(encoder, "_code", code), contextlib.suppress(OverflowError, RadardError):
        return _LAYOUTS[layout](recipe)
    return b""


def bufr_values(data):
    recipe = Recipe(data)
    layouts = recipe.choice("first", *_LAYOUTS), recipe.choice("second", None, *_LAYOUTS)
    content = b"".join(_odd_message(recipe, layout) for layout in layouts if layout)
    map_some(read(content, format="bufr", rays=recipe.choice("site/rays", None, 8, 7200)), data, one_in=2)


def _with_lengths_mended(content):
    """Make the message and its section 4 as long as they claim, so that bytes can be put in and taken out."""
    at = 8 + int.from_bytes(content[8:11])
    at += int.from_bytes(content[at : at + 3])
    if at + 8 > len(content):
        return content
    parts = b"BUFR", len(content).to_bytes(3), content[7:at], (len(content) - at - 4).to_bytes(3), content[at + 3 : -4]
    return b"".join(parts) + b"7777"


def bufr(data):
    flags, content = int.from_bytes(data[:1]), data[1:]
    content = _with_lengths_mended(content) if flags & 1 else content
    if flags & 6 == 6:
        read(content, quantities=frozenset(), format="bufr")
    else:
        map_some(read(content, format="bufr", rays=8 if flags & 8 else None), data, one_in=20)


@functools.cache
def _messages():
    return [build(Recipe(b"sweep1/gates 2\nsweep2/gates 2")) for build in _LAYOUTS.values()]


def bufr_seeds():
    real = [unwrap(content) for content in real_files("bufr/*.b[fu]*") + real_files("bufr/*.bz2")]
    yield from (b"\1" + content for content in _messages())
    yield from (b"\0" + content for content in (_messages()[5] + _messages()[6], *real) if len(content) < 30_000)


def bufr_tables(data):
    """The first byte chooses a message, and the rest overrules the tables for it."""
    content, folder = _messages()[int.from_bytes(data[:1]) % len(_LAYOUTS)], scratch("tables")
    folder.mkdir(exist_ok=True)
    path = folder / f"localtabb_{min(int.from_bytes(content[12:14]), 255)}_{content[22]}.csv"
    path.write_bytes(data[1:])
    catalogue._cached.cache_clear()
    try:
        map_some(read(content, format="bufr", bufr={"tables": folder}), data, one_in=50)
    finally:
        path.unlink()


def table_seeds():
    for path in sorted(Path(catalogue.__file__).parent.glob("tables/*.csv")):
        rows = path.read_bytes().splitlines(keepends=True)
        for message, at in itertools.product(range(len(_LAYOUTS)), range(0, len(rows), 25)):
            yield bytes([message]) + b"".join(rows[at : at + 25])


def _warm_up():
    make_map(read(_odim_volume(Recipe(b'sweep1/rays 360\nsweep1/moments "DBZH RHOHV PHIDP ZDR VRADH"'))))


TARGETS = {
    "bufr": Target(bufr, bufr_seeds, ("BUFR", "7777"), warm_up=_warm_up),
    "bufr_values": Target(
        bufr_values, lambda: [f'first "{name}"'.encode() for name in _LAYOUTS], mutate=mutate_recipe, warm_up=_warm_up
    ),
    "bufr_tables": Target(bufr_tables, table_seeds, ("CCITT IA5", "Code table", "\n;;;0;"), mutate_text, _warm_up),
}
