"""The `radard` command: arguments in, text out. Commands import what they need when they run, so `--help` is quick."""

import os
import sys
from typing import Annotated

import typer

from radard.allocator import keep_freed_memory
from radard.cli import calibrate, export, files, learn, service, verify
from radard.cli.options import start_logs

app = typer.Typer(
    help="From the scans of a weather-radar network to clean, graded composites.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(service.run, files.process, files.init, service.check, service.settings, files.inspect),
    *(service.status, service.serve, service.simulate, service.demo),
):
    app.command()(command)
app.command("compile")(service.compile_kernels)
for module in (learn, calibrate, verify, export):
    app.add_typer(module.group)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"radard {version('radard')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    start_logs()


def main() -> None:
    # radard spreads its own work over the cores; a pool of BLAS threads would only compete with it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    keep_freed_memory()
    try:
        app(prog_name="radard")
    except OSError as error:
        typer.echo(f"{error.filename}: {error.strerror}" if error.filename else str(error), err=True)
        sys.exit(2)
    except Exception as error:
        from radard.model import InputError, RadardError

        if not isinstance(error, RadardError):
            raise
        typer.echo(str(error), err=True)
        sys.exit(1 if isinstance(error, InputError) else 2)
