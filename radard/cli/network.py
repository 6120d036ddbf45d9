"""The commands that work on a network's settings and inboxes."""

from pathlib import Path
from typing import Annotated

import typer

from radard.cli.options import ConfigFile, LogFormat, Verbose, start_logs
from radard.service.signals import reload_requests, stop_requests

_LISTEN = "127.0.0.1:9464"


def run(config: ConfigFile, log_format: LogFormat = "auto", verbose: Verbose = False) -> None:
    """Run the daemon, until SIGTERM or Ctrl-C.

    SIGHUP reloads the settings.
    """
    stopping, reloads = stop_requests(), reload_requests()
    from radard.service import daemon
    from radard.settings.loading import load

    start_logs(log_format, verbose)
    daemon.run(load(config), stopping, daemon.Reloading(reloads, config))


def check(config: ConfigFile) -> None:
    """Test settings, folders, grid and the newest files.

    Names each problem and its cure. Exits with 2 if there is a problem; warnings alone give 0.
    """
    from radard.offline import check
    from radard.settings.loading import load

    findings = check.check(load(config))
    for finding in findings:
        typer.echo(f"{finding.level}: {finding.text}".encode(errors="backslashreplace").decode())
    if any(finding.level == "problem" for finding in findings):
        raise typer.Exit(2)
    typer.echo(f"ok: {config} is ready for `radard run`")


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Gets radard.toml and an inbox for each site.")],
    slots: Annotated[int, typer.Option(min=0, help="How many slots to write.")] = 3,
    slot: Annotated[str, typer.Option(metavar="TIME", help="The cadence.")] = "5min",
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as 2026-06-01T12:00Z. Default: so as to end now.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the weather.")] = 0,
) -> None:
    """Write a simulated network's scans and settings."""
    from radard.offline import simulate

    typer.echo(simulate.simulate(folder, slots, slot, start, seed, _LISTEN))


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to work.")] = Path("radard-demo"),
    listen: Annotated[str, typer.Option(metavar="ADDRESS", help="Where to serve HTTP.")] = _LISTEN,
    log_format: LogFormat = "auto",
    verbose: Verbose = False,
) -> None:
    """Run the daemon on a simulated network, until Ctrl-C."""
    stopping = stop_requests()
    from radard.service import demo

    start_logs(log_format, verbose)
    config = demo.set_up(folder, listen)
    typer.echo(f"Three simulated radars scan every 30 s. Products appear in {config.output.directory / 'latest'}")
    typer.echo(
        f"The live map is at http://{listen}/ and the metrics at /metrics. Stop with Ctrl-C."
        if listen
        else "Stop with Ctrl-C."
    )
    demo.run(folder, config, stopping)
