"""`radard status`."""

import json
from collections.abc import Iterator
from typing import Any

import typer

from radard.cli.options import ConfigFile, Json


def status(config: ConfigFile, as_json: Json = False) -> None:
    """Say whether the daemon is working, and if not, why.

    Lists sites, last slots, alerts and rejected files. Exits with 1 if it is not working.
    """
    from radard.model.times import utc_now
    from radard.offline import status
    from radard.settings.loading import load

    found = status.status(load(config), utc_now())
    lines = (line if line.isprintable() else ascii(line) for line in _lines(found))
    typer.echo(json.dumps(found, indent=2) if as_json else "\n".join(lines))
    raise typer.Exit(0 if found["is_working"] else 1)


def _lines(found: dict[str, Any]) -> Iterator[str]:
    verdict = "NOT WORKING" if found["problems"] else "working, with warnings" if found["warnings"] else "working"
    yield f"{found['network']}: {verdict}"
    yield from (f"  problem: {text}" for text in found["problems"])
    yield from (f"  warning: {text}" for text in found["warnings"])
    sections = {
        "Last scan of each site": [f"{site['id']:16}{site['last_scan'] or 'none'}" for site in found["sites"]],
        f"Last slots ({found['open_slots']} more open)": [_slot_line(slot) for slot in found["slots"]],
        "Alerts": [f"{alert['level']:8}{alert['name']}: {alert['reason']}" for alert in found["alerts"]],
        "Last rejected files": [f"{each['time']}  {each['file']}: {each['reason']}" for each in found["rejected"]],
    }
    for title, rows in sections.items():
        if rows:
            yield from ("", title, *(f"  {row}" for row in rows))


def _slot_line(slot: dict[str, Any]) -> str:
    others = ", ".join(f"{name} {state}" for name, state in slot["sites"].items() if state != "ok")
    return f"{slot['time']}  revision {slot['revision']}  {others or 'all sites'}"
