"""The commands that have subcommands. Each topic's module adds its own."""

import typer


def _group(name: str, summary: str) -> typer.Typer:
    return typer.Typer(name=name, help=summary, no_args_is_help=True, rich_markup_mode=None)


learn = _group("learn", "Learn a site's clutter from an archive, for the daemon to use.")
calibrate = _group("calibrate", "Measure a radar's calibration over an archive.")
verify = _group("verify", "Score products against a reference.")
export = _group("export", "Write data for GIS and other programs.")

GROUPS = (learn, calibrate, verify, export)
