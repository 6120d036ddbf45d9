"""The target for the settings file, of which only a SettingsError may come out."""

import random
from pathlib import Path

from radard.model import SettingsError
from radard.settings.config import Config
from radard.settings.loading import load
from radard.settings.tables import all_tables
from tests.fuzz.mutation import mutate_text
from tests.fuzz.target import Target, scratch

_VALUES = ["0", "-1", "1", "3", "0.5", "1e308", "-1e308", "5e-324", "nan", "inf", "true", "9" * 400, "0x" + "f" * 5000]
_VALUES += ["[]", "{}", "[{}]", "[[]]", "[1, 2]", "[-1e308, -1e308, 1e308, 1e308]", '["a"]', "{a = 1}", '[{id = "a"}]']
_VALUES += ["0001-01-01", "9999-12-31T23:59:59-23:59", "12:00:00", '""', '"a"', '"5min"', '"0s"', '"-1h"', '"36500d"']
_VALUES += ['"0.0000001s"', r'"\u0000"', '"~nobody-at-all/a"', '"{time}"', '"EPSG:3035"', '"EPSG:4978"', '"a:b"']
_VALUES += ['"http://["', '"[::1]:99999"', '"\N{SUPERSCRIPT TWO}"', f'"{"a" * 5000}"', '["vmi"]', "[nan]", '"lawr"']


def settings(data):
    scratch("radard.toml").write_bytes(data)
    load(scratch("radard.toml"))


def _header(table):
    """Return the lines that open a table, and the lists of tables that it lies in."""
    lines, model, parts = [], Config, table.split(".") if table else []
    for depth, part in enumerate(parts, 1):
        name, is_list = ".".join(parts[:depth]), "tuple[" in str(model.model_fields[part].annotation)
        model = _TABLES[name]
        if is_list:
            lines += [f"[[{name}]]", *(f'{key} = "a"' for key in ("id", "name") if key in model.model_fields)]
        elif depth == len(parts):
            lines.append(f"[{name}]")
    return lines


_TABLES = all_tables(Config)


def mutate(data, most, seed):
    """Half of the time, give an odd value to a key that the table at hand really has."""
    dice, lines = random.Random(seed + 1), data.split(b"\n")
    if dice.random() < 0.5:
        return mutate_text(data, most, seed)
    at = dice.randrange(len(lines))
    headers = [line.strip(b"[] ").decode("latin-1") for line in lines[: at + 1] if line.startswith(b"[")]
    key = dice.choice(list(_TABLES.get(headers[-1] if headers else "", Config).model_fields))
    lines = [line for line in lines if not line.startswith(f"{key} =".encode())]
    lines.insert(at + 1, f"{key} = {dice.choice(_VALUES)}".encode())
    return b"\n".join(lines)[:most]


def seeds():
    yield from (path.read_bytes() for path in sorted(Path(__file__).parents[2].glob("config/*.toml")))
    yield from ("\n".join(_header(name)).encode() + b"\n" for name in _TABLES if not name.startswith("sites.quality."))


TARGETS = {"settings": Target(settings, seeds, mutate=mutate, refusal=SettingsError)}
