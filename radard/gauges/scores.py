"""The radar's totals against gauges, as they are and adjusted by the other gauges. Arrays are gauges x periods."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from radard.gauges.mean_field_bias import WET_MM, BiasLimits, Totals, factors_without_each, implausible
from radard.gauges.pairs import GaugeNetwork
from radard.model.times import spell_time
from radard.statistics.scores import pair_scores, pair_sums

_BLOCK_HOURS = 3
_SCORES = {"offset_db": "ratio_db", "bias_mm": "bias", "mae_mm": "mae", "rmse_mm": "rmse", "correlation": "correlation"}


def wet_pairs(gauge_mm: Totals, radar_mm: Totals) -> tuple[Any, ...]:
    """Return the indices at which both measured and either is wet. Dry periods would make every score look better."""
    return np.nonzero(np.maximum(gauge_mm, radar_mm) >= WET_MM)


def score_totals(gauge_mm: Totals, radar_mm: Totals, factors: Totals | float, hours: int) -> dict[str, Any]:
    """Score the radar times the factors. Which pairs count does not depend on the factors."""
    gauges, periods = chosen = wet_pairs(gauge_mm, radar_mm)
    tested, reference = (radar_mm * factors)[chosen], gauge_mm[chosen]
    groupings = [pair_sums(blocks, tested, reference) for blocks in (periods * hours // _BLOCK_HOURS, gauges)]
    return {"pairs": len(gauges), **pair_scores(groupings, **_SCORES)}


def score_network(
    network: GaugeNetwork, hourly_mm: Totals, edges_s: Totals, hours: int, limits: BiasLimits
) -> dict[str, Any]:
    """Return the report, given the radar's totals for each gauge and hour."""
    reported_mm, shape = network.totals_mm(edges_s), (len(network.gauges), -1, hours)
    factors = factors_without_each(reported_mm, hourly_mm, limits, hours)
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
                **score_totals(gauge_mm[own], radar_mm[own], 1, hours),
            }
        )
    ends = [spell_time(datetime.fromtimestamp(edge_s, UTC)) for edge_s in edges_s[::hours]]
    return {
        "hours": hours,
        "first": ends[0],
        "last": ends[-1],
        "unadjusted": score_totals(gauge_mm, radar_mm, 1, hours),
        "adjusted": score_totals(gauge_mm, radar_mm, factors, hours),
        "gauges": rows,
        "pairs": [
            {
                "gauge": network.gauges[at[0]].id,
                "end": ends[at[1] + 1],
                "gauge_mm": round(float(gauge_mm[at]), 2),
                "radar_mm": round(float(radar_mm[at]), 2),
                "adjusted_mm": round(float(radar_mm[at] * factors[at]), 2),
            }
            for at in zip(*wet_pairs(gauge_mm, radar_mm), strict=True)
        ],
        "notes": notes,
    }
