"""The commands that set up, run and watch a network's service."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from radard.cli.options import ConfigFile, Json, LogFormat, OptionalConfigFile, Verbose, start_logs
from radard.service.signals import leave, reload_requests, stop_requests

_LISTEN = "127.0.0.1:9464"


def run(config: ConfigFile, log_format: LogFormat = "auto", verbose: Verbose = False) -> None:
    """Run the daemon, until SIGTERM or Ctrl-C.

    SIGHUP reloads the settings.
    """
    stopping, reloads = stop_requests(), reload_requests()
    from radard.service import daemon
    from radard.service.reloading import Reloading
    from radard.settings.loading import load

    start_logs(log_format, verbose)
    daemon.run(load(config), stopping, Reloading(reloads, config))
    leave()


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


def settings() -> None:
    """List every setting with its default and meaning, those of plug-ins too."""
    from radard.settings.reference import reference

    typer.echo(reference(), nl=False)


def compile_kernels() -> None:
    """Compile all numerical routines now, so that no later command waits for that."""
    from radard.pipeline.warmup import compile_all

    compile_all()
    typer.echo("ok: the kernels are compiled")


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
    typer.echo(f"Three simulated radars scan every 2 min. Products appear in {config.output.directory / 'latest'}")
    typer.echo(
        f"The live map is at http://{listen}/ and the metrics at /metrics. Stop with Ctrl-C."
        if listen
        else "Stop with Ctrl-C."
    )
    demo.run(folder, config, stopping)
    leave()


def status(config: ConfigFile, as_json: Json = False) -> None:
    """Say whether the daemon is working, and if not, why.

    Lists sites, last and open slots, alerts and rejected files. Exits with 1 if it is not working.
    """
    from radard.model.times import utc_now
    from radard.offline import status
    from radard.settings.loading import load

    found = status.status(load(config), utc_now())
    lines = (line if line.isprintable() else ascii(line) for line in _status_lines(found))
    typer.echo(json.dumps(found, indent=2) if as_json else "\n".join(lines))
    raise typer.Exit(0 if found["is_working"] else 1)


def _status_lines(found: dict[str, Any]) -> Iterator[str]:
    from radard.offline.status import describe_waiting

    summary = "NOT WORKING" if found["problems"] else "working, with warnings" if found["warnings"] else "working"
    yield f"{found['network']}: {summary}"
    yield from (f"  problem: {text}" for text in found["problems"])
    yield from (f"  warning: {text}" for text in found["warnings"])
    again = f", {found['outdated_slots']} to be made again" if found["outdated_slots"] else ""
    sections = {
        "Last scan of each site": [f"{site['id']:16}{site['last_scan'] or 'none'}" for site in found["sites"]],
        f"Last slots ({found['open_slots']} more open{again})": [_slot_line(slot) for slot in found["slots"]],
        "Open slots": [describe_waiting(slot) for slot in found["waiting"]],
        "Alerts": [f"{alert['level']:8}{alert['name']}: {alert['reason']}" for alert in found["alerts"]],
        "Last rejected files": [f"{each['time']}  {each['file']}: {each['reason']}" for each in found["rejected"]],
    }
    for title, rows in sections.items():
        if rows:
            yield from ("", title, *(f"  {row}" for row in rows))


def _slot_line(slot: dict[str, Any]) -> str:
    others = ", ".join(f"{name} {state}" for name, state in slot["sites"].items() if state != "ok")
    return f"{slot['time']}  revision {slot['revision']}  {others or 'all sites'}"


def serve(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output of `radard process`.")],
    config: OptionalConfigFile = None,
    listen: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Default: http.listen, which is 127.0.0.1:9464.")
    ] = None,
) -> None:
    """Show a folder of products in a browser, until Ctrl-C."""
    stopping = stop_requests()
    from radard.web.serve import showing

    with showing(folder, config, listen) as address:
        typer.echo(f"The viewer is at {address}. Stop with Ctrl-C.")
        stopping.wait()
