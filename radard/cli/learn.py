"""The `radard learn` commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from radard.cli.display import progress_bar, show_json
from radard.cli.options import ConfigFile, Json, LogFormat, Paths, Verbose, command_group, start_logs

if TYPE_CHECKING:
    from radard.offline.learn import Learner


_BAYES_SCORES = ("csi", "pod", "far")

group = command_group("learn", "Learn a site's clutter from an archive, for the daemon to use.")


@group.command()
def clutter(paths: Paths, config: ConfigFile, log_format: LogFormat = "auto", verbose: Verbose = False) -> None:
    """Learn the map of static clutter from mostly dry scans.

    A running daemon takes it up with its next slot, and keeps it up to date from there.
    """
    from radard.offline.learn import learn_clutter

    start_logs(log_format, verbose)
    _learn(learn_clutter, paths, config)


@group.command()
def pulses(paths: Paths, config: ConfigFile, log_format: LogFormat = "auto", verbose: Verbose = False) -> None:
    """Learn the ground-clutter thresholds from raw dumps of clear air.

    A running daemon takes them up with its next slot.
    """
    from radard.offline.learn import learn_pulses

    start_logs(log_format, verbose)
    _learn(learn_pulses, paths, config)


def _learn(learner: "Learner", paths: list[Path], config: Path) -> None:
    from radard.settings.loading import load

    settings = load(config)
    with progress_bar() as progress:
        result = learner(paths, settings, progress)
    for site, summary in result.learnt.items():
        typer.echo(f"{site}: {summary}")
    for site, reason in result.failed.items():
        typer.echo(f"{site}: nothing learnt: {reason}", err=True)
    raise typer.Exit(1 if result.failed or result.rejected else 0)


@group.command()
def bayes(paths: Paths, config: ConfigFile, as_json: Json = False) -> None:
    """Train the dual-polarisation clutter classifier.

    Give scans of dry weather and of rain. Prints CSI, POD and FAR on held-out data for windows of 3, 5 and 7 gates.
    """
    from radard.offline.learn import learn_bayes
    from radard.settings.loading import load

    settings = load(config)
    with progress_bar() as progress:
        report = learn_bayes(paths, settings, progress)
    if as_json:
        show_json(report)
    else:
        for site, result in report["sites"].items():
            _show_bayes(site, result)
    for site, reason in report["skipped"].items():
        typer.echo(f"{site}: {reason}", err=True)
    raise typer.Exit(1 if report["rejected"] or not any(each["stored"] for each in report["sites"].values()) else 0)


def _show_bayes(site: str, result: dict[str, Any]) -> None:
    held = result["gates"]["held_out"]
    typer.echo(f"{site}: {', '.join(result['quantities'])}; scans: {result['scans']}")
    typer.echo(f"  held out: {result['held_out']}, {held['clutter']} gates of clutter and {held['weather']} of weather")
    typer.echo(f"  {'window':10}" + "".join(f"{name.upper():>7}" for name in _BAYES_SCORES))
    rows = {f"{each['window_gates']} x {each['window_gates']}": each for each in result["windows"]}
    for label, scores in {**rows, "starting": result["starting"]}.items():
        cells = ("-" if scores[name] is None else f"{scores[name]:.3f}" for name in _BAYES_SCORES)
        typer.echo(f"  {label:10}" + "".join(f"{cell:>7}" for cell in cells))
    for note in result["notes"]:
        typer.echo(f"  note: {note}")
    if result["stored"]:
        typer.echo(f"  stored, with a window of {result['best_window_gates']}: {result['stored']}")
