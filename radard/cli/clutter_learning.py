"""`radard learn clutter` and `radard learn pulses`."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from radard.cli.groups import learn
from radard.cli.options import ConfigFile, LogFormat, Paths, Verbose, start_logs

if TYPE_CHECKING:
    from radard.offline.learn_clutter import Learner


@learn.command()
def clutter(paths: Paths, config: ConfigFile, log_format: LogFormat = "auto", verbose: Verbose = False) -> None:
    """Learn the map of static clutter from mostly dry scans.

    A running daemon takes it up with its next slot, and keeps it up to date from there.
    """
    from radard.offline.learn_clutter import learn_clutter

    start_logs(log_format, verbose)
    _teach(learn_clutter, paths, config)


@learn.command()
def pulses(paths: Paths, config: ConfigFile, log_format: LogFormat = "auto", verbose: Verbose = False) -> None:
    """Learn the ground-clutter thresholds from raw dumps of clear air.

    A running daemon takes them up with its next slot.
    """
    from radard.offline.learn_clutter import learn_pulses

    start_logs(log_format, verbose)
    _teach(learn_pulses, paths, config)


def _teach(learner: "Learner", paths: list[Path], config: Path) -> None:
    from radard.cli.display import progress_bar
    from radard.settings.loading import load

    settings = load(config)
    with progress_bar() as progress:
        lessons = learner(paths, settings, progress)
    for site, summary in lessons.learnt.items():
        typer.echo(f"{site}: {summary}")
    for site, reason in lessons.failed.items():
        typer.echo(f"{site}: nothing learnt: {reason}", err=True)
    raise typer.Exit(1 if lessons.failed or lessons.rejected else 0)
