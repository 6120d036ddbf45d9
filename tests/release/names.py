"""Collect the names that users of radard rely on. Each collector yields lines of text, one for each name."""

import dataclasses
import inspect
import json
import re
from datetime import datetime
from pathlib import Path

import h5py
from prometheus_client.parser import text_string_to_metric_families
from typer.main import get_command
from typer.testing import CliRunner

import radard
from radard.cli import app
from radard.settings.config import Config
from tests.release.network import SLOTS, process_in_every_format, scan_path
from tests.scans import NOON, manifests

_SLOT = f"time={SLOTS[-1]:%Y-%m-%dT%H:%MZ}"
_REQUESTS = (
    *("/", "/operations", "/metrics", "/healthz", "/readyz"),
    *("/api/state", "/api/operations", f"/api/alerts?{_SLOT}", f"/api/basemap?{_SLOT}"),
    f"/api/point?{_SLOT}&latitude=43&longitude=10.1",
    f"/api/frame.png?{_SLOT}",
    f"/api/sweep?{_SLOT}&site=west",
    f"/api/sweep.png?{_SLOT}&site=west",
    *(f"/api/sweep.png?{_SLOT}&site=west&view={view}" for view in ("before", "after", "removed")),
    f"/files/{SLOTS[-1]:%Y/%m/%d/%H%M%S}/manifest.json",
    "/files/latest/composite_sri.tif",
    *("/api/point", "/api/alerts?time=2000-01-01T00:00Z"),
)
_TABLES_OF_DATA = ("sites", "skipped", "rejected", "legends", "legend", "methods", "not_ok")
"""JSON objects whose keys are sites, files and the like, and no names of radard's."""
_INPUT_FORMATS = ("odim", "bufr", "raw", "wr10x", "lawr", "vendor")
"""The choices of `sites.format`, which the schema does not list."""


class Names:
    """The collectors, for a daemon from `running_daemon` and the messages that its webhook took."""

    SUBJECTS = ("commands", "settings", "python", "metrics", "http", "manifest", "files", "flags", "webhook", "reports")

    def __init__(self, daemon, messages):
        self._daemon, self._messages, self._folder = daemon, messages, daemon.folder
        self._result = None

    def of(self, subject):
        return set(getattr(self, f"_{subject}")())

    def _commands(self):
        for name, command in _commands_below("radard", get_command(app)):
            yield name
            for label, parameter in _parameters(command):
                yield f"{name} {label}"
                if parameter.param_type_name == "option":
                    yield from (f"{name} {label} {trait}" for trait in _traits(parameter))
            for option, choices in re.findall(r"(--[\w-]+) [<\[]((?:\w+\|)+\w+)[>\]]", _run(*name.split()[1:], "-h")):
                yield from (f"{name} {option} can be {choice}" for choice in choices.split("|"))

    def _settings(self):
        return (key.removesuffix("[]") for key, _ in _settings_schemas() if key)

    def _python(self):
        yield from (f"radard.{name}" for name in radard.__all__ if hasattr(radard, name))
        yield from (f"radard.RadardError is a kind of {base.__name__}" for base in radard.RadardError.__mro__[1:-1])
        for number, parameter in enumerate(inspect.signature(radard.process).parameters.values(), start=1):
            yield f"radard.process parameter {number}: {parameter.name}, {parameter.kind.description}"
        for field in dataclasses.fields(result := self._processed()):
            yield f"result.{field.name}: {_type_of(getattr(result, field.name))}"

    def _metrics(self):
        for family in text_string_to_metric_families(self._daemon.get("/metrics")[1]):
            yield f"{family.name} is a {family.type}"
            for sample in family.samples:
                # A further label would break the queries that join two metrics, so the labels are held as a whole.
                yield f"{sample.name}{{{','.join(sorted(sample.labels))}}}"
                for label in sample.labels.keys() & {"outcome", "folder", "axis"}:
                    yield f'{sample.name} has {label}="{sample.labels[label]}"'

    def _http(self):
        for request in _REQUESTS:
            status, body = self._daemon.get(request)
            yield f"{request} answers {status}"
            if request.startswith("/api/") and ".png" not in request:
                yield from (f"{request.partition('?')[0]} {key}" for key in _keys(json.loads(body)))

    def _manifest(self):
        for path in self._manifests():
            manifest = json.loads(path.read_text())
            yield from _keys(manifest)
            yield from (f"sites.*.status can be {site['status']}" for site in manifest["sites"].values())
            for product in manifest["products"]:
                entry = f"products[{_without_id(product['name'])}]"
                yield from (f"{entry}.{key}" for key in product)
                if "unit" in product:
                    yield f"{entry}.unit is {product['unit']!r}"

    def _files(self):
        """Name each file by its place in the output, with the strftime codes of its slot's time."""
        for manifest in self._manifests():
            output, time = manifest.parents[4], datetime.fromisoformat(json.loads(manifest.read_text())["time"])
            for path in manifest.parent.iterdir():
                name = path.relative_to(output).as_posix().replace("west_", "SITE_").replace("east_", "SITE_")
                for pattern in ("%Y/%m/%d/%H%M%S", "%Y%m%dT%H%M%SZ"):
                    name = name.replace(time.strftime(pattern), pattern)
                yield _without_id(name)
            if (output / "latest").resolve() == manifest.parent.resolve():
                yield "latest"

    def _flags(self):
        """The bits, and the layers of the corrected volume that holds them."""
        (path,) = (self._daemon.products / "latest").glob("west_volume_*.h5")
        with h5py.File(path) as volume:
            for name, layer in volume["dataset1"].items():
                if name.startswith("data"):
                    yield f"quantity {layer['what'].attrs['quantity'].decode()}"
                elif name.startswith("quality"):
                    task, arguments = (layer["how"].attrs.get(key, b"").decode() for key in ("task", "task_args"))
                    yield f"task {task}"
                    if task == "radard.flags":
                        bits = re.findall(r"(\d+):(\w+)", arguments.partition(";")[0])
                        yield from (f"bit {bit:0>2} is {flag}" for bit, flag in bits)

    def _webhook(self):
        return _keys(self._messages[0])

    def _reports(self):
        """The keys that `--json` prints."""
        west, east = (self._folder / "scans" / site for site in ("west", "east"))
        plain = "-c", self._folder / "plain.toml"
        runs = {
            "inspect": [scan_path(self._folder, "west", NOON)],
            "status": ["-c", self._daemon.settings],
            "verify nowcast": [west, *plain],
            "verify radar": [west, "--reference", east, *plain, "--reference-config", plain[1]],
            "verify gauges": [west, "--gauges", self._folder / "gauges" / "good.csv", *plain],
            "calibrate clutter": [west, "--reference", west, *plain],
            "calibrate overlap": [west, east, *plain],
            "calibrate sun": [west, *plain],
        }
        for command, arguments in runs.items():
            report = json.loads(_run(*command.split(), *arguments, "--json"))
            yield from (f"{command}: {key}" for key in _keys(report))

    def _manifests(self):
        return [*manifests(self._daemon.products), *self._processed().manifests]

    def _processed(self):
        self._result = self._result or process_in_every_format(self._folder)
        return self._result


def required_inputs():
    """Yield what a user cannot leave out, as "owner: name"."""
    for name, command in _commands_below("radard", get_command(app)):
        yield from (f"{name}: {label}" for label, parameter in _parameters(command) if parameter.required)
    for key, schema in _settings_schemas():
        yield from (f"{key or 'settings'}: {name}" for name in schema.get("required", ()))
    for parameter in inspect.signature(radard.process).parameters.values():
        if parameter.default is parameter.empty:
            yield f"radard.process: {parameter.name}"


def choices():
    """Yield each value that a setting can be chosen from, as a settings file of one line."""
    yield from (_as_toml("sites[].format", name) for name in _INPUT_FORMATS)
    for key, schema in _settings_schemas():
        if not key.startswith(("sites[].quality", "sites[].terrain")):
            yield from (_as_toml(key, value) for value in schema.get("enum", ()))


def _as_toml(key, value):
    companions = {"sites": 'id = "a", ', "alerts.rules": "yellow = 1, "}
    match key.split("[]"):
        case [name]:
            return f"{name} = {json.dumps(value)}"
        case [name, ""]:
            return f"{name} = {json.dumps([value])}"
        case [table, name]:
            return f"{table} = [{{{companions[table]}{_as_toml(name[1:], value)}}}]"


def _settings_schemas():
    """Return each dotted key with each JSON schema that its value may follow. `[]` marks the items of a list."""
    root = Config.model_json_schema()

    def walk(key, schema):
        if "$ref" in schema:
            schema = root["$defs"][schema["$ref"].rpartition("/")[2]]
        yield key, schema
        for alternative in schema.get("anyOf", ()):
            yield from walk(key, alternative)
        if "items" in schema:
            yield from walk(f"{key}[]", schema["items"])
        for name, member in schema.get("properties", {}).items():
            yield from walk(f"{key}.{name}".lstrip("."), member)

    return walk("", root)


def _commands_below(name, command):
    yield name, command
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _commands_below(f"{name} {word}", subcommand)


def _parameters(command):
    """An argument is known by its position, and an option by its first name."""
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for number, argument in enumerate(arguments, start=1):
        yield f"ARGUMENT{number}{'...' if argument.nargs == -1 else ''}", argument
    yield from ((each.opts[0], each) for each in command.params if each not in arguments)


def _traits(option):
    yield "is a flag" if option.is_flag else "takes a value"
    yield from (f"is also {name}" for name in [*option.opts[1:], *option.secondary_opts])
    if option.multiple:
        yield "may be repeated"


def _run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.stdout, result.stderr
    return result.stdout


def _keys(value, above=""):
    """Yield the dotted path of every key in a JSON value."""
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{above}[]")
    elif isinstance(value, dict):
        for key, member in value.items():
            is_data = above.rpartition(".")[2] in _TABLES_OF_DATA
            path = f"{above}.{'*' if is_data else key}".lstrip(".")
            if not is_data:
                yield path
            yield from _keys(member, path)


def _without_id(name):
    """A CAP message is named by a digest of what it says."""
    return re.sub("[0-9a-f]{32}", "ID", name)


def _type_of(value):
    """Describe a container by its first member."""
    if isinstance(value, dict) and value:
        key, member = next(iter(value.items()))
        return f"dict[{_type_of(key)}, {_type_of(member)}]"
    if isinstance(value, list) and value:
        return f"list[{_type_of(value[0])}]"
    return "Path" if isinstance(value, Path) else type(value).__name__
