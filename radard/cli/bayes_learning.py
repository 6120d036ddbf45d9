"""`radard learn bayes`."""

import json
from typing import Any

import typer

from radard.cli.groups import learn
from radard.cli.options import ConfigFile, Json, Paths

_SCORES = ("csi", "pod", "far")


@learn.command()
def bayes(paths: Paths, config: ConfigFile, as_json: Json = False) -> None:
    """Train the dual-polarisation clutter classifier.

    Give scans of dry weather and of rain. Prints CSI, POD and FAR on held-out data for windows of 3, 5 and 7 gates.
    """
    from radard.cli.display import progress_bar
    from radard.offline.learn_bayes import learn_bayes
    from radard.settings.loading import load

    settings = load(config)
    with progress_bar() as progress:
        report = learn_bayes(paths, settings, progress)
    if as_json:
        typer.echo(json.dumps(report, indent=2))
    else:
        for site, result in report["sites"].items():
            _show(site, result)
    for site, reason in report["skipped"].items():
        typer.echo(f"{site}: {reason}", err=True)
    raise typer.Exit(1 if report["rejected"] or not any(each["stored"] for each in report["sites"].values()) else 0)


def _show(site: str, result: dict[str, Any]) -> None:
    held = result["gates"]["held_out"]
    typer.echo(f"{site}: {', '.join(result['quantities'])}; scans: {result['scans']}")
    typer.echo(f"  held out: {result['held_out']}, {held['clutter']} gates of clutter and {held['weather']} of weather")
    typer.echo(f"  {'window':10}" + "".join(f"{name.upper():>7}" for name in _SCORES))
    rows = {f"{each['window_gates']} x {each['window_gates']}": each for each in result["windows"]}
    for label, scores in {**rows, "starting": result["starting"]}.items():
        cells = ("-" if scores[name] is None else f"{scores[name]:.3f}" for name in _SCORES)
        typer.echo(f"  {label:10}" + "".join(f"{cell:>7}" for cell in cells))
    for note in result["notes"]:
        typer.echo(f"  note: {note}")
    if result["stored"]:
        typer.echo(f"  stored, with a window of {result['best_window_gates']}: {result['stored']}")
