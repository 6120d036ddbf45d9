"""The whole settings file."""

from datetime import timedelta
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from radard.formats.limits import LimitSettings
from radard.geometry.extent import GridSettings
from radard.model import Grid, SettingsError
from radard.model.options import Settings, overlaid
from radard.products.composite import CompositeSettings
from radard.products.table import ProductSettings, check_composite_methods
from radard.quality.settings import QualitySettings
from radard.settings.alerts import AlertsSettings
from radard.settings.ancillary import FreezingLevelSettings, TerrainSettings
from radard.settings.calibration import CalibrationSettings
from radard.settings.gauges import GaugesSettings
from radard.settings.output import OutputSettings
from radard.settings.retention import RetentionSettings
from radard.settings.service import HttpSettings, IngestSettings, NetworkSettings, StateSettings
from radard.settings.site import SiteProductSettings, SiteSettings
from radard.settings.viewer import PictureSettings, ViewerSettings

_INIT = "`radard init SAMPLES` writes settings that fit your files"


def _with_its_law(site: Any) -> Any:
    """A site that gives a or b means Z = a R^b, also in a network whose law ignores them."""
    match site:
        case {"products": {"sri": {"a": _} | {"b": _}}}:
            return overlaid({"products": {"sri": {"law": "power"}}}, site)
    return site


class Config(Settings):
    network: NetworkSettings = NetworkSettings()
    grid: GridSettings = GridSettings()
    sites: tuple[SiteSettings, ...] = Field((), description="One table for each radar or other feed.")
    ingest: IngestSettings = IngestSettings()
    limits: LimitSettings = LimitSettings()
    retention: RetentionSettings = RetentionSettings()
    terrain: TerrainSettings = TerrainSettings()
    freezing_level: FreezingLevelSettings = FreezingLevelSettings()
    quality: QualitySettings = QualitySettings()
    products: ProductSettings = ProductSettings()
    composite: CompositeSettings = CompositeSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    gauges: GaugesSettings = GaugesSettings()
    alerts: AlertsSettings = AlertsSettings()
    pictures: PictureSettings = PictureSettings()
    viewer: ViewerSettings = ViewerSettings()
    # Validating an empty table puts the default folders beside the settings file.
    output: OutputSettings = Field(default_factory=dict, validate_default=True)
    state: StateSettings = Field(default_factory=dict, validate_default=True)
    http: HttpSettings = HttpSettings()

    @model_validator(mode="before")
    @classmethod
    def _sites_inherit(cls, document: Any) -> Any:
        if not isinstance(document, dict) or not isinstance(document.get("sites"), list):
            return document
        shared = {name: document.get(name, {}) for name in ("quality", "terrain")}
        if isinstance(products := document.get("products"), dict) and "sri" in products:
            shared["products"] = {"sri": products["sri"]}
        return document | {"sites": [overlaid(shared, _with_its_law(site)) for site in document["sites"]]}

    _known_products = field_validator("composite")(check_composite_methods)

    @field_validator("sites")
    @classmethod
    def _distinct_ids(cls, sites: tuple[SiteSettings, ...]) -> tuple[SiteSettings, ...]:
        ids = [site.id.lower() for site in sites]
        if repeated := next((name for name in ids if ids.count(name) > 1), None):
            raise ValueError(f"two sites have the id {repeated!r}; give each its own")
        return sites

    def site(self, name: str) -> SiteSettings:
        return next(site for site in self.sites if site.id == name)

    def in_folders(self, output: Path, state: Path) -> Self:
        folders = {"output": output, "state": state}
        moved = {name: getattr(self, name).model_copy(update={"directory": path}) for name, path in folders.items()}
        return self.model_copy(update=moved)

    def site_with_defaults(self, name: str) -> SiteSettings:
        """Return the settings of a site that has no table of its own."""
        products = SiteProductSettings(sri=self.products.sri)
        return SiteSettings(id=name, quality=self.quality, terrain=self.terrain, products=products)

    def products_of(self, site: SiteSettings) -> ProductSettings:
        """Return the `[products]` settings with the site's own rain law."""
        return self.products.model_copy(update={"sri": site.products.sri})

    @property
    def slot(self) -> timedelta:
        if self.network.slot is None:
            raise SettingsError(f'network.slot: the daemon needs its cadence, such as "5min"; {_INIT}')
        return self.network.slot

    @property
    def files_per_slot(self) -> dict[str, int | None]:
        return {site.id: site.files_per_slot for site in self.sites}

    @property
    def wait(self) -> timedelta:
        return self.slot if self.network.wait is None else self.network.wait

    @property
    def overdue_after(self) -> timedelta:
        """A scan takes up to a slot to measure and another to deliver, and then there is the wait."""
        return 3 * self.slot + self.wait

    @property
    def max_ahead(self) -> timedelta:
        usual = max(self.network.slot or timedelta(hours=1), timedelta(minutes=2))
        return usual if self.ingest.max_ahead is None else self.ingest.max_ahead

    def written_grid(self) -> Grid:
        if (grid := self.grid.written_down()) is None:
            raise SettingsError("grid: the daemon needs crs, resolution_m and bounds; `radard init -c FILE` adds them")
        return self.within_limit(grid)

    def within_limit(self, grid: Grid) -> Grid:
        if grid.rows * grid.columns > self.limits.grid_cells:
            raise SettingsError(
                f"grid: {grid.columns} x {grid.rows} cells are past limits.grid_cells; use a larger resolution_m"
            )
        return grid
