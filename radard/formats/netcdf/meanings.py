"""What each product and its bands mean, in the terms of CF."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

_REFLECTIVITY = "equivalent_reflectivity_factor"
_RAIN = "lwe_thickness_of_precipitation_amount"
_UDUNITS = str.maketrans({"²": "2", "³": "3", "µ": "u"})
_UNITS = {"mm/h": "mm h-1", "kg/m²": "kg m-2", "g/m³": "g m-3", "": "1"}


@dataclass(frozen=True)
class BandAxis:
    """What tells the bands of a product apart."""

    name: str
    key: str
    """Under which the manifest lists the bands."""
    attributes: Mapping[str, str] = field(default_factory=dict)
    is_counted: bool = False
    """Whether a band is known by its number, from 1, and not by what the manifest lists."""
    seconds: int = 0
    """The length of one unit, if the bands are lengths of time."""


def _lead(name: str, long_name: str) -> BandAxis:
    attributes = {"standard_name": "forecast_period", "long_name": long_name, "units": "minutes"}
    return BandAxis(name, "leads_minutes", attributes, seconds=60)


PERIOD = BandAxis("period", "hours", {"long_name": "period that ends at the time", "units": "hours"}, seconds=3600)
LEAD = _lead("lead", "time from the slot to the forecast")
RAIN_LEAD = _lead("rain_lead", "period that begins at the slot")
THRESHOLD = BandAxis("threshold", "thresholds_mm", {"standard_name": _RAIN, "long_name": "threshold", "units": "mm"})
ALTITUDE = BandAxis(
    "altitude",
    "heights_m",
    {"standard_name": "altitude", "long_name": "height above sea level", "units": "m", "positive": "up", "axis": "Z"},
)
SWEEP = BandAxis("sweep", "elevations_deg", {"long_name": "sweep, from the lowest", "units": "1"}, is_counted=True)
COMPOSITE = BandAxis("composite", "bands", {"long_name": "1 for vmi, 2 for sri", "units": "1"}, is_counted=True)


@dataclass(frozen=True)
class Meaning:
    long_name: str
    standard_name: str = ""
    """Empty where CF's table has none."""
    axis: BandAxis | None = None
    method: Literal["point", "sum"] = "point"
    """Whether a value holds at an instant, or for a period."""
    is_forecast: bool = False
    lead_s: int = 0
    """Of a forecast whose bands all have the same."""
    has_no_echo: bool = True

    @property
    def has_leads(self) -> bool:
        return self.axis in (LEAD, RAIN_LEAD)

    def bands(self, details: Mapping[str, Any]) -> tuple[float, ...]:
        """Return the value of each band that is a map, from the product's entry in a manifest."""
        if self.axis is None:
            return (1.0,)
        listed = details[self.axis.key]
        return tuple(map(float, range(1, len(listed) + 1) if self.axis.is_counted else listed))


_TOTAL = Meaning("rain total", _RAIN, PERIOD, "sum")
_MEANINGS = {
    "vmi": Meaning("maximum reflectivity of the column", _REFLECTIVITY),
    "hvmi": Meaning("maximum reflectivity of the column", _REFLECTIVITY),
    "ppi": Meaning("reflectivity by sweep", _REFLECTIVITY, SWEEP),
    "cappi": Meaning("reflectivity by height", _REFLECTIVITY, ALTITUDE),
    "sri": Meaning("rain rate at the ground", "lwe_precipitation_rate"),
    "srt": _TOTAL,
    "srt_adjusted": replace(_TOTAL, long_name="rain total, adjusted to gauges"),
    "nowcast": Meaning("forecast maximum reflectivity", _REFLECTIVITY, LEAD, is_forecast=True),
    "rain_forecast": Meaning("expected rain since the forecast was made", _RAIN, RAIN_LEAD, "sum", is_forecast=True),
    "rain_chance": Meaning(
        "chance that an hour's rain reaches the threshold", "", THRESHOLD, "sum", is_forecast=True, lead_s=3600
    ),
    "echo_top": Meaning("height of the echo top above sea level"),
    "vil": Meaning("vertically integrated liquid", "atmosphere_mass_content_of_liquid_precipitation"),
    "vil_density": Meaning("vertically integrated liquid over the echo's depth"),
    "poh": Meaning("probability of hail"),
    "csd": Meaning("storm type"),
    "quality": Meaning("quality index of the lowest observing beam", "quality_flag", has_no_echo=False),
    "source": Meaning("site that gave the cell", "", COMPOSITE, has_no_echo=False),
}


def meaning_of(product: str) -> Meaning:
    """A plug-in's product is one map, of which only the name is known."""
    return _MEANINGS.get(product) or Meaning(product.replace("_", " "))


def udunits(unit: str) -> str:
    return _UNITS.get(unit, unit.translate(_UDUNITS))
