"""The radar's totals against gauges, as they are and adjusted by the other gauges. Arrays are gauges x periods."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from radard.gauges.mean_field_bias import WET_MM, Totals, factors_without_each, implausible
from radard.gauges.merging import kriged_without_each
from radard.gauges.pairs import HOUR_S, GaugeNetwork, Pairs, limits_of
from radard.model.times import spell_time
from radard.settings.gauges import GaugesSettings
from radard.statistics.scores import pair_scores, pair_sums

_BLOCK_HOURS = 3
_SCORES = {"offset_db": "ratio_db", "bias_mm": "bias", "mae_mm": "mae", "rmse_mm": "rmse", "correlation": "correlation"}


def wet_pairs(gauge_mm: Totals, radar_mm: Totals) -> tuple[Any, ...]:
    """Return the indices at which both measured and either is wet. Dry periods would make every score look better."""
    return np.nonzero(np.maximum(gauge_mm, radar_mm) >= WET_MM)


def score_totals(gauge_mm: Totals, radar_mm: Totals, tested_mm: Totals, hours: int) -> dict[str, Any]:
    """Score some totals. Which pairs count depends only on the gauges and the unadjusted radar."""
    gauges, periods = chosen = wet_pairs(gauge_mm, radar_mm)
    tested, reference = tested_mm[chosen], gauge_mm[chosen]
    groupings = [pair_sums(blocks, tested, reference) for blocks in (periods * hours // _BLOCK_HOURS, gauges)]
    return {"pairs": len(gauges), **pair_scores(groupings, **_SCORES)}


def adjusted_without_each(pairs: Pairs, settings: GaugesSettings, hours: int = 1, delay_hours: int = 0) -> Totals:
    """Return the totals at each gauge as the method in use makes them from the other gauges."""
    if settings.method == "kriging":
        return kriged_without_each(pairs, settings, hours, delay_hours)
    factors = factors_without_each(pairs.gauge_mm, pairs.radar.cell_mm, limits_of(settings), hours, delay_hours)
    return np.asarray(factors * pairs.radar.cell_mm.reshape(len(factors), -1, hours).sum(axis=2))


def score_network(network: GaugeNetwork, pairs: Pairs, hours: int, settings: GaugesSettings) -> dict[str, Any]:
    """Return the report, given the pairs as reported, with the same hours for all gauges."""
    reported_mm, hourly_mm, shape = pairs.gauge_mm, pairs.radar.cell_mm, (len(network.gauges), -1, hours)
    edges_s = np.append(pairs.ends_s[0, 0] - HOUR_S, pairs.ends_s[0])
    adjusted_mm = adjusted_without_each(pairs, settings, hours)
    gauge_mm, radar_mm = network.totals_mm(edges_s[::hours]), hourly_mm.reshape(shape).sum(axis=2)
    notes = [f"gauge {name!r} is left out: {reason}" for name, reason in network.left_out.items()]
    for reason, is_bad in implausible(reported_mm).items():
        gauge_mm[is_bad.reshape(shape).any(axis=2)] = np.nan
        counts = zip(network.gauges, is_bad.sum(axis=1), strict=True)
        notes += [
            f"gauge {gauge.id!r} is {reason} in {count} h, which are left out" for gauge, count in counts if count
        ]
    is_shared, rows = np.isfinite(gauge_mm + radar_mm), []
    if not is_shared.any():
        notes.append(f"gauges and radar share no whole period of {hours} h; see to the dates, time zone and --hours")
    for number, gauge in enumerate(network.gauges):
        own, shared = slice(number, number + 1), is_shared[number]
        sums = {
            name: round(float(each[number, shared].sum()), 2)
            for name, each in (("gauge_mm", gauge_mm), ("radar_mm", radar_mm))
        }
        rows.append(
            {
                "gauge": gauge.id,
                "periods": int(shared.sum()),
                **sums,
                **score_totals(gauge_mm[own], radar_mm[own], radar_mm[own], hours),
            }
        )
    ends = [spell_time(datetime.fromtimestamp(edge_s, UTC)) for edge_s in edges_s[::hours]]
    return {
        "hours": hours,
        "method": settings.method,
        "first": ends[0],
        "last": ends[-1],
        "unadjusted": score_totals(gauge_mm, radar_mm, radar_mm, hours),
        "adjusted": score_totals(gauge_mm, radar_mm, adjusted_mm, hours),
        "gauges": rows,
        "pairs": [
            {
                "gauge": network.gauges[at[0]].id,
                "end": ends[at[1] + 1],
                "gauge_mm": round(float(gauge_mm[at]), 2),
                "radar_mm": round(float(radar_mm[at]), 2),
                "adjusted_mm": round(float(adjusted_mm[at]), 2),
            }
            for at in zip(*wet_pairs(gauge_mm, radar_mm), strict=True)
        ],
        "notes": notes,
    }
