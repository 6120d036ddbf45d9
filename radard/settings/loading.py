"""Read a settings file, and put what is wrong with it into words."""

import difflib
import functools
import tomllib
from pathlib import Path
from typing import Any

import structlog
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from radard.formats.text import decode, doubts_about
from radard.model import InputError, SettingsError
from radard.model.options import Settings
from radard.settings.config import Config
from radard.settings.tables import all_tables

_MAX_DEPTH = 32
_MAX_DOTS_IN_LINE = 1000
"""tomllib's time and memory grow with the square of the parts of a dotted key."""
_TOO_DEEP = f"its tables or lists are nested more than {_MAX_DEPTH} deep"
_TOO_LARGE = "a whole number has more than 64 bits"


def load(path: Path | None) -> Config:
    """Return the settings in a file, or the defaults. A SettingsError lists every problem, one to a line."""
    if path is None:
        return validate({}, Path.cwd(), "defaults")
    try:
        document = _parse(decode(content := path.read_bytes()))
    except OSError as error:
        raise SettingsError(f"{path}: cannot be read: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        about_escapes = any(sign in str(error) for sign in ("\\", "hex value"))
        hint = "; write paths with / or in 'single quotes'" if about_escapes else ""
        raise SettingsError(f"{path}: is not valid TOML: {error}{hint}") from None
    for doubt in [] if str(document).isascii() else doubts_about(content, "save it as UTF-8"):
        structlog.get_logger().warning("settings may be garbled", file=str(path), reason=doubt)
    return validate(document, path.absolute().parent, str(path))


def validate(document: dict[str, Any], folder: Path, name: str) -> Config:
    try:
        return Config.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        details = error.errors()
    except (RuntimeError, OverflowError) as error:
        # Pydantic lets these through from a validator: a path under the home of an unknown user, for one.
        raise SettingsError(f"{name}: a path or a number cannot be used: {error}") from None
    problems = [f"{name}: {_where(item, document)}: {_what(item)}" for item in _without_echoes(details)]
    raise SettingsError("\n".join(dict.fromkeys(problems)))


def _parse(text: str) -> dict[str, Any]:
    if any(line.count(".") > _MAX_DOTS_IN_LINE for line in text.split("\n")):
        raise InputError(f"a line holds more than {_MAX_DOTS_IN_LINE} dots; break it up")
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(_TOO_DEEP if isinstance(error, RecursionError) else _TOO_LARGE) from None
    _check_size(document)
    return document


def _check_size(value: object, depth: int = 0) -> None:
    """Refuse what Python could not compare, copy or print."""
    if depth > _MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, int) and value.bit_length() > 64:
        raise InputError(_TOO_LARGE)
    for member in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_size(member, depth + 1)


def _without_echoes(details: list[ErrorDetails]) -> list[ErrorDetails]:
    """A mistake in `[quality]` recurs in each site that inherits it, and a list seems short if its items are wrong."""
    inputs = {item["loc"]: [item["input"]] for item in details}
    parents = {item["loc"][:-1] for item in details}

    def is_echo(item: ErrorDetails) -> bool:
        place = item["loc"]
        is_inherited = place[:1] == ("sites",) and item["input"] in inputs.get(place[2:], ())
        return is_inherited or (item["type"] == "too_short" and place in parents)

    return [item for item in details if not is_echo(item)]


def _where(item: ErrorDetails, document: dict[str, Any]) -> str:
    names = [part for part in item["loc"] if isinstance(part, str)]
    match item["loc"]:
        case ("sites", int(number), *_):
            site = document["sites"][number]
            names[0] = f"sites[{site.get('id', number + 1) if isinstance(site, dict) else number + 1}]"
    return ".".join(names)


def _what(item: ErrorDetails) -> str:
    value, message = item["input"], item["msg"].removeprefix("Value error, ").removeprefix("Input ")
    match item["type"]:
        case "extra_forbidden":
            return f"unknown key; {_suggestion([part for part in item['loc'] if isinstance(part, str)])}"
        case "missing":
            return "is missing" if isinstance(item["loc"][-1], str) else "has too few items"
        case "model_type":
            return f"should be a table of settings, not {value!r}"
        case "tuple_type" if item["loc"] == ("sites",):
            return "write [[sites]], with double brackets, above each site"
        case "tuple_type":
            return f"should be a list in [brackets], not {value!r}"
        case "too_short":
            return "has too few items"
    return (
        message
        if isinstance(value, dict | list)
        else f"{value!r} {message}".replace(f"{value!r} write", f"{value!r}: write")
    )


def _suggestion(names: list[str]) -> str:
    *place, key = names
    tables = _tables()
    here = list(tables[".".join(place)].model_fields) if ".".join(place) in tables else []
    elsewhere = [table for table, model in tables.items() if key in model.model_fields and table]
    close = difflib.get_close_matches(key.lower(), here, n=1) or [name for name in here if name.startswith(key.lower())]
    if close:
        return f"did you mean {close[0]}?"
    return f"it belongs in [{elsewhere[0]}]" if elsewhere else f"the known ones are {', '.join(here)}"


@functools.cache
def _tables() -> dict[str, type[Settings]]:
    return all_tables(Config)
