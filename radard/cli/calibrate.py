"""`radard calibrate clutter`, `sun` and `overlap`."""

from pathlib import Path
from typing import Annotated

import typer

from radard.cli.groups import calibrate
from radard.cli.options import Json, OptionalConfigFile, Paths
from radard.cli.reports import Plot, finish_report, measured


@calibrate.command()
def clutter(
    paths: Paths,
    reference: Annotated[
        list[Path], typer.Option(metavar="PATH", help="A file or folder of the reference period; may be repeated.")
    ],
    site: Annotated[str | None, typer.Option(metavar="ID", help="The site, if there are several.")] = None,
    config: OptionalConfigFile = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Measure a radar's drift by its ground clutter.

    A positive offset means that the radar now reads higher than in the reference period.
    """
    from radard.calibration import plots
    from radard.cli.calibration_display import show_clutter
    from radard.offline import calibrate as reports
    from radard.settings.loading import load

    report = measured(lambda progress: reports.report_clutter(paths, reference, load(config), site, progress))
    finish_report(report, None if as_json else show_clutter, plot, plots.clutter_charts)


@calibrate.command()
def sun(paths: Paths, config: OptionalConfigFile = None, as_json: Json = False, plot: Plot = None) -> None:
    """Find the sun in routine scans, and fit its power and the antenna's pointing error."""
    from radard.calibration import plots
    from radard.cli.calibration_display import show_sun
    from radard.offline import calibrate as reports
    from radard.settings.loading import load

    report = measured(lambda progress: reports.report_sun(paths, load(config), progress))
    finish_report(report, None if as_json else show_sun, plot, plots.sun_charts)


@calibrate.command()
def overlap(
    paths: Paths,
    trust: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A site to measure the others from; may be repeated.")
    ] = None,
    config: OptionalConfigFile = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Compare radars where their beams meet, and give each one offset.

    A positive offset means that the radar reads higher than the trusted ones, or than the network's median radar.
    """
    from radard.calibration import plots
    from radard.cli.calibration_display import show_overlap
    from radard.offline import calibrate as reports
    from radard.settings.loading import load

    report = measured(lambda progress: reports.report_overlap(paths, load(config), trust or (), progress))
    finish_report(report, None if as_json else show_overlap, plot, plots.overlap_charts)
