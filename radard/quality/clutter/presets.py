"""The papers' thresholds, as fragments of the `[quality]` table. Each was tuned on its own kind of radar."""

from typing import Any

_LENGFELD_LINE = {"window_gates": 5, "step_db": 3.0, "share": 0.6}

PRESETS: dict[str, dict[str, Any]] = {
    # Antonini et al. 2017, with the constants of Steiner and Smith 2002. Picciotti et al. 2018 give no threshold
    # for the texture; this one suits the narrow span of reflectivity that a WR10X measures.
    "wr10x": {
        "texture": {"window_gates": 3, "threshold_db": 7.0},
        "sea": {"gradient_db_per_deg": 10.0},
    },
    # Lengfeld et al. 2014, section 3.2.2, which removes what any one filter finds.
    "lawr": {
        "tdbz": {"window_gates": 5, "threshold_db2": 3.0},
        "spin": {"window_gates": 11, "window_rays": 1, "step_db": 3.0, "share": 0.1},
        "spike": _LENGFELD_LINE,
        "ring": _LENGFELD_LINE,
        "verdict": {"rule": "any"},
    },
}
