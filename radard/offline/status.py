"""Whether the daemon is working, and if not, why. It is read from the state and the products, and needs no HTTP."""

import itertools
import json
import os
import shutil
import sqlite3
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from radard.model import SettingsError
from radard.model.times import spell_time
from radard.offline.check import no_answer, problems_with
from radard.settings.config import Config
from radard.state.database import LEDGER, is_locked, reading
from radard.state.ledger import Ledger
from radard.state.product_folder import read_manifest, slot_folders

_SLOTS_SHOWN = 5
_REJECTED_SHOWN = 20
_LITTLE_FREE_MB = 200


def status(config: Config, now: datetime) -> dict[str, Any]:
    """Return what JSON can hold. `problems` stop the products; `warnings` make them poorer."""
    # A scan takes up to a slot to measure and another to deliver, and then there is the wait.
    overdue = now - 3 * config.slot - config.wait
    folders = slot_folders(config.output.directory, newest_first=True)
    published = ((folder, manifest) for _, folder in folders if (manifest := read_manifest(folder)))
    recent = list(itertools.islice(published, _SLOTS_SHOWN))
    found = _from_ledger(config, overdue) | {"slots": [_slot(manifest) for _, manifest in recent]}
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
    silent = [site["id"] for site in found["sites"] if site["is_silent"]]
    is_overdue = not recent or recent[0][1]["time"] < spell_time(overdue)
    if is_overdue:
        cause = "no site sends usable scans" if len(silent) == len(config.sites) else "although scans arrive"
        problems.append(f"nothing is published {'since ' + recent[0][1]['time'] if recent else 'yet'}: {cause}")
    warnings = [f"site {name} is silent" for name in silent] + _warnings(config, recent[0][1] if recent else {})
    warnings += ["the alerts below are those of an old slot"] * (is_overdue and config.alerts.catchments is not None)
    if deleted > spell_time(now - timedelta(days=1)):
        warnings.append(f"the state was deleted at {deleted}; rain totals may lack what fell before")
    summary = {"is_working": not problems, "problems": problems, "warnings": warnings}
    return {"network": config.network.name, **summary, **found, "alerts": _alerts(*recent[0]) if recent else []}


def _from_ledger(config: Config, overdue: datetime) -> dict[str, Any]:
    path = config.state.directory / LEDGER
    try:
        with reading(path) as database:
            ledger = Ledger(database) if database else None
            scans = {site.id: ledger and ledger.last_scan(site.id) for site in config.sites}
            return {
                "sites": [
                    {"id": name, "last_scan": last and spell_time(last), "is_silent": not last or last < overdue}
                    for name, last in scans.items()
                ],
                "open_slots": len(ledger.open_slots()) if ledger else 0,
                "rejected": _rejected(database) if database else [],
                **{name: ledger and ledger.fact(name) for name in ("trouble", "blocked_inboxes", "state_deleted")},
            }
    except sqlite3.Error as error:
        raise SettingsError(f"{path}: cannot be read ({error}); run this as the service's user") from None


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
