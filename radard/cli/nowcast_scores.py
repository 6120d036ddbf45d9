"""`radard verify nowcast`."""

import json
from typing import Any

import typer

from radard.cli.groups import verify
from radard.cli.options import Json, OptionalConfigFile, Paths

_HEADINGS = {
    "threshold_dbz": "dBZ",
    "lead_minutes": "lead, min",
    "forecasts": "forecasts",
    "csi": "CSI",
    "persistence_csi": "persistence",
    "pod": "POD",
    "far": "FAR",
    "unknown": "unknown",
}


@verify.command()
def nowcast(paths: Paths, config: OptionalConfigFile = None, as_json: Json = False) -> None:
    """Score the nowcast against the composites that followed it.

    Forecasts from every slot of the archive, and gives the critical success index beside that of no change.
    """
    from radard.cli.display import progress_bar
    from radard.offline.verify_nowcast import score_archive
    from radard.settings.loading import load

    settings = load(config)
    with progress_bar() as progress:
        report = score_archive(paths, settings, progress)
    if as_json:
        typer.echo(json.dumps(report, indent=2))
    else:
        _show(report["scores"])
    raise typer.Exit(1 if report["rejected"] else 0)


def _show(scores: list[dict[str, Any]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    table = Table(*(Column(heading, justify="right") for heading in _HEADINGS.values()), box=None)
    for row in scores:
        values = (row[name] for name in _HEADINGS)
        table.add_row(
            *("-" if each is None else f"{each:.3f}" if isinstance(each, float) else str(each) for each in values)
        )
    Console().print(table)
