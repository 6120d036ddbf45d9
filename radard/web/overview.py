"""What the map page shows besides the data: slots, products, sites and alerts."""

import itertools
from collections.abc import Set
from datetime import UTC, datetime, timedelta
from typing import Any, get_args

from radard.model.options import parse_duration
from radard.model.times import spell_time
from radard.render.scales import PRODUCT_ORDER, scale_for
from radard.render.settings import Palette
from radard.settings.config import Config
from radard.settings.site import COMPOSITE
from radard.web.answer import Answer, legend_of
from radard.web.product_archive import Entry, ProductArchive, Slot
from radard.web.queries import PeriodQuery
from radard.web.records import known_place

_MOST_SLOTS = 288
_PLACE = ("latitude", "longitude", "range_m")
_OF_PRODUCTS = ("name", "scope", "unit", "leads_minutes", "lead_minutes", "thresholds_mm")
_BAND_LABELS = {
    "leads_minutes": "+{:g} min",
    "hours": "{:g} h",
    "thresholds_mm": "{:g} mm or more",
    "heights_m": "{:g} m",
    "elevations_deg": "{:g}°",
    "bands": "{}",
}


def state(config: Config, query: PeriodQuery) -> Answer:
    slots, newest = period(config, query), next(ProductArchive(config.output.directory).slots(), None)
    cadence, now = cadence_of(config, newest), datetime.now(UTC)
    wait = cadence if config.network.wait is None else config.network.wait
    limit = config.viewer.stale_after or 2 * cadence + wait
    entries = {key: entry for slot in slots for key, entry in slot.maps().items() if entry["name"] != "volume"}
    rank = {name: number for number, name in enumerate(PRODUCT_ORDER)}
    in_order = sorted(entries.values(), key=lambda entry: (rank.get(entry["name"], len(rank)), entry["scope"]))
    kinds = {entry["name"]: entry for entry in in_order}
    return Answer.of(
        {
            "network": newest.manifest.get("network") if newest else config.network.name,
            "now": spell_time(now),
            "slot_seconds": cadence.total_seconds(),
            "latest": newest and spell_time(newest.time),
            "is_stale": newest is None or now - newest.time > limit,
            "slots": [_summary(slot, entries.keys()) for slot in slots],
            "sites": sites_of(config, slots),
            "products": [_product(entry) for entry in in_order],
            "legends": {name: _legends(entry) for name, entry in kinds.items()},
            "time_zone": config.viewer.time_zone,
            "palette": config.pictures.palette,
            "tiles": config.viewer.tiles and {"url": config.viewer.tiles, "credit": config.viewer.tiles_credit},
        }
    )


def period(config: Config, query: PeriodQuery) -> list[Slot]:
    """Return the slots of the viewer's history, oldest first."""
    slots: list[Slot] = []
    for slot in itertools.islice(ProductArchive(config.output.directory).slots(query.until), _MOST_SLOTS):
        if slots and slots[0].time - slot.time > config.viewer.history:
            break
        slots.append(slot)
    return slots[::-1]


def cadence_of(config: Config, slot: Slot | None) -> timedelta:
    stated = slot and slot.manifest.get("slot")
    return parse_duration(stated) if stated else config.network.slot or timedelta(minutes=5)


def sites_of(config: Config, slots: list[Slot]) -> list[dict[str, Any]]:
    """A missing site has no place in its slot's manifest, so it keeps the last that it had, or that of its settings."""
    sites: dict[str, dict[str, Any]] = {
        site.id: {"latitude": site.latitude, "longitude": site.longitude} for site in config.sites
    }
    for slot in slots:
        for name, report in slot.manifest["sites"].items():
            known = sites.setdefault(name, {})
            known |= {key: report[key] for key in _PLACE if key in report}
            if report.get("status") in ("ok", "partial"):
                known["last_seen"] = spell_time(slot.time)
    last = slots[-1].manifest["sites"] if slots else {name: {"status": "missing"} for name in sites}
    for name in last:
        if sites[name].get("latitude") is None:
            sites[name] |= known_place(config.state.directory, name)
    return [
        {"id": name, "status": report.get("status"), "reason": report.get("reason")}
        | {key: sites[name].get(key) for key in (*_PLACE, "last_seen")}
        for name, report in last.items()
    ]


def _summary(slot: Slot, products: Set[tuple[str, str]]) -> dict[str, Any]:
    absent = {name: site.get("status") for name, site in slot.manifest["sites"].items() if site.get("status") != "ok"}
    return {
        "time": spell_time(slot.time),
        "version": slot.version,
        "not_ok": absent,
        "lacks": sorted(f"{scope}/{name}" for scope, name in products - slot.maps().keys()),
        "has_alerts": slot.table("alerts") is not None,
        "has_cells": slot.table("cells") is not None,
        "has_section": any(name == "volume" or (scope, name) == (COMPOSITE, "cappi") for scope, name in slot.maps()),
    }


def _product(entry: Entry) -> dict[str, Any]:
    labels = ([label.format(each) for each in entry[key]] for key, label in _BAND_LABELS.items() if key in entry)
    product = {key: entry[key] for key in _OF_PRODUCTS if key in entry}
    return product | {"bands": [] if entry["name"] == "hvmi" else next(labels, [])}


def _legends(entry: Entry) -> dict[str, Any]:
    name, unit, legend = entry["name"], entry["unit"], entry.get("legend")
    return {palette: legend_of(scale_for(name, unit, palette, legend)) for palette in get_args(Palette)}
