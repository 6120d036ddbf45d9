"""Whether the daemon is working, and if not, why. It is read from the state and the products, and needs no HTTP."""

import itertools
import json
import os
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from radard.ingest.identity import misplacement_note
from radard.model import SettingsError, Site
from radard.model.times import spell_time
from radard.offline.check import no_answer, problems_with
from radard.pipeline.slots import Slots
from radard.settings.config import Config
from radard.state.database import LEDGER, is_locked, migrate, reading
from radard.state.ledger import Ledger
from radard.state.product_folder import read_manifest, slot_folders
from radard.state.site_clocks import SiteClocks

_SLOTS_SHOWN = 5
_REJECTED_SHOWN = 20
_SITE_FAULTS = ("clock", "position")
_LITTLE_FREE_MB = 200


def status(config: Config, now: datetime) -> dict[str, Any]:
    """Return what JSON can hold. `problems` stop the products; `warnings` make them poorer."""
    folders = slot_folders(config.output.directory, newest_first=True)
    published = ((folder, manifest) for _, folder in folders if (manifest := read_manifest(folder)))
    recent = list(itertools.islice(published, _SLOTS_SHOWN))
    found = _from_ledger(config, now) | {"slots": [_slot(manifest) for _, manifest in recent]}
    is_running, trouble = is_locked(config.state.directory), str(found.pop("trouble") or "")
    problems = ([] if is_running else ["the daemon is not running"]) + problems_with(config)
    problems += [trouble] if trouble and is_running else []
    blocked, deleted = json.loads(str(found.pop("blocked_inboxes") or "[]")), str(found.pop("state_deleted") or "")
    down = [
        no_answer(f"sites[{site.id}].inbox", site.inbox)
        for site in config.sites
        if site.inbox and str(site.inbox) in blocked
    ]
    problems += [line for line in down if is_running and line not in problems]
    is_overdue = not recent or recent[0][1]["time"] < spell_time(now - config.overdue_after)
    has_current_scans = bool(found.pop("has_current_scans"))
    if is_overdue:
        since = "since " + recent[0][1]["time"] if recent else "yet"
        problems.append(f"nothing is published {since}: {_why_nothing(found, has_current_scans)}")
    warnings = [f"site {site['id']} is silent" for site in found["sites"] if site["is_silent"]]
    warnings += [f"site {site['id']}: {site[key]}" for site in found["sites"] for key in _SITE_FAULTS if site[key]]
    warnings += _warnings(config, recent[0][1] if recent else {})
    warnings += ["the alerts below are those of an old slot"] * (is_overdue and config.alerts.catchments is not None)
    if deleted > spell_time(now - timedelta(days=1)):
        warnings.append(f"the state was deleted at {deleted}; rain totals may lack what fell before")
    summary = {"is_working": not problems, "problems": problems, "warnings": warnings}
    return {"network": config.network.name, **summary, **found, "alerts": _alerts(*recent[0]) if recent else []}


def describe_waiting(slot: dict[str, Any]) -> str:
    awaited = [*slot["missing"], *(f"any more files of {site}" for site in slot["incomplete"])]
    return f"{slot['time']} waits until {slot['until']} for {', '.join(awaited)}"


def _why_nothing(found: dict[str, Any], has_current_scans: bool) -> str:
    if found["waiting"]:
        return f"slot {describe_waiting(found['waiting'][0])}"
    if all(site["is_silent"] for site in found["sites"]):
        return "no site sends usable scans"
    return "although scans arrive" if has_current_scans else "the scans that arrive are not of the present"


def _from_ledger(config: Config, now: datetime) -> dict[str, Any]:
    path = config.state.directory / LEDGER
    try:
        with reading(path) as stored, closing(sqlite3.connect(":memory:")) as blank:
            if stored is None:
                migrate(blank, LEDGER)
            return _read(config, stored or blank, now)
    except sqlite3.Error as error:
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            advice = "restart the daemon, which sets it aside and reads the inboxes again; products and totals are kept"
            raise SettingsError(f"{path}: is damaged ({error}); {advice}") from None
        raise SettingsError(f"{path}: cannot be read ({error}); run this as the service's user") from None


def _read(config: Config, database: sqlite3.Connection, now: datetime) -> dict[str, Any]:
    ledger = Ledger(database)
    slots, clocks, radars = Slots.of(config, ledger), SiteClocks(config, ledger), ledger.radars()
    slots.early_sites = clocks.early_sites
    scans = {site.id: ledger.last_scan(site.id) for site in config.sites}
    current = {site for site, last in scans.items() if last and last >= now - config.overdue_after}
    return {
        "sites": [
            {
                "id": site.id,
                "last_scan": (last := scans[site.id]) and spell_time(last),
                "is_silent": site.id not in current and not clocks.is_sending(site.id, now),
                "clock": (fault := clocks.fault(site.id, now)) and str(fault),
                "position": misplacement_note(site, radars.get(site.id, Site())),
            }
            for site in config.sites
        ],
        "has_current_scans": bool(current),
        "open_slots": len(slots.open),
        "waiting": [
            {"time": spell_time(slot), "missing": missing, "incomplete": incomplete, "until": spell_time(until)}
            for slot, missing, incomplete, _, until in slots.waiting(now)
        ],
        "outdated_slots": len(slots.remakes),
        "rejected": _rejected(database),
        **{name: ledger.fact(name) for name in ("trouble", "blocked_inboxes", "state_deleted")},
    }


def _rejected(database: sqlite3.Connection) -> list[dict[str, Any]]:
    query = "SELECT seen, path, site, reason FROM files WHERE outcome = 'rejected' ORDER BY seen DESC LIMIT ?"
    return [
        {"time": spell_time(datetime.fromtimestamp(seen, UTC)), "file": os.fsdecode(path), "site": site, "reason": why}
        for seen, path, site, why in database.execute(query, (_REJECTED_SHOWN,))
    ]


def _slot(manifest: dict[str, Any]) -> dict[str, Any]:
    sites = {name: site["status"] for name, site in manifest["sites"].items()}
    return {"time": manifest["time"], "revision": manifest["revision"], "sites": sites}


def _warnings(config: Config, newest: dict[str, Any]) -> list[str]:
    lines = [f"{each['scope']} {each['name']} failed: {each['reason']}" for each in newest.get("failures", [])]
    lines += [
        f"site {name} failed: {site['reason']}" for name, site in newest.get("sites", {}).items() if "reason" in site
    ]
    lines += filter(None, [newest.get("freezing_level", {}).get("trouble")])
    for folder in dict.fromkeys((config.output.directory, config.state.directory)):
        if folder.is_dir() and (free_mb := shutil.disk_usage(folder).free >> 20) < _LITTLE_FREE_MB:
            lines.append(f"only {free_mb} MB are free for {folder}")
    return lines


def _alerts(folder: Path, manifest: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the catchments that are not all clear."""
    tables = [each for each in manifest["products"] if (each["name"], each["format"]) == ("alerts", "geojson")]
    features = [each for table in tables for each in json.loads((folder / table["path"]).read_bytes())["features"]]
    return [feature["properties"] for feature in features if feature["properties"]["level"] != "none"]
