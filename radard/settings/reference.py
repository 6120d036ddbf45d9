"""Make the settings reference from the code: `python -m radard.settings.reference > docs/settings.md`."""

import json
from datetime import timedelta
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from radard.model.options import spell_duration
from radard.settings.config import Config
from radard.settings.tables import all_tables, table_in

_INTRODUCTION = """\
# Settings

One TOML file describes one network. `radard init SAMPLES` writes a first version, and `radard check -c FILE` names
each problem and its cure. This page is made from the code by `make docs`.

- Every key has a default, so any fragment is enough for `radard process`. The daemon needs `network.slot`, the
  whole `[grid]`, and an `id` and `inbox` for each site.
- An unknown key is an error. Choices such as `"max"` may be in any letter case.
- Paths are relative to the settings file. Lengths of time are written `"30s"`, `"5min"`, `"1h"` or `"7d"`.
- What a site's table says about the radar wins over what its files say.
- `[sites.quality]`, `[sites.terrain]` and `[sites.products.sri]` take any part of `[quality]`, `[terrain]` and
  `[products.sri]`, for the site above them.
"""


def reference() -> str:
    sections = [_INTRODUCTION]
    for name, model in all_tables(Config).items():
        fields = {key: field for key, field in model.model_fields.items() if not table_in(field.annotation)}
        if fields and not name.startswith(("sites.quality", "sites.terrain", "sites.products")):
            is_list = name in ("sites", "alerts.rules")
            rows = [f"| `{key}` | {_default(field)} | {_meaning(field)} |" for key, field in fields.items()]
            heading = f"## `[[{name}]]`" if is_list else f"## `[{name}]`"
            sections.append("\n".join([heading, "", "| Key | Default | Meaning |", "|---|---|---|", *rows, ""]))
    return "\n".join(sections)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    return "" if default is None else f"`{json.dumps(default, default=_spell)}`"


def _spell(value: object) -> str:
    return spell_duration(value) if isinstance(value, timedelta) else str(value)


def _meaning(field: FieldInfo) -> str:
    choices = ", ".join(f"`{choice}`" for choice in _choices(field.annotation))
    return f"{field.description or ''}{f' Choices: {choices}.' if choices else ''}".replace("|", "\\|")


def _choices(annotation: Any) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


if __name__ == "__main__":
    print(reference(), end="")
