"""The table of map products, and the `[products]` settings that follow from it."""

import pkgutil
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pydantic import create_model

from radard import plugins
from radard.model.options import Settings
from radard.plugins.loading import installed
from radard.products.cells.detection import CellSettings
from radard.products.composite import CompositeSettings, Method
from radard.products.plugin_products import as_product
from radard.products.product import Product

_BUILT_IN = (
    "reflectivity:PPI",
    "reflectivity:VMI",
    "rain_rate:SRI",
    "quality_map:QUALITY_MAP",
    "cappi:CAPPI",
    "echo_top:ECHO_TOP",
    "vil:VIL",
    "vil:VIL_DENSITY",
    "hail:POH",
    "hvmi:HVMI",
    "convection:CSD",
    "nowcast.forecast:NOWCAST",
    "nowcast.rain_forecast:RAIN_FORECAST",
    "nowcast.ensemble:RAIN_CHANCE",
    "accumulation.totals:SRT",
    "source_map:SOURCE_MAP",
)
"""Each is a module of this package, and the name of a `Product` in it."""

PRODUCTS: dict[str, Product] = {
    product.name: product for product in (pkgutil.resolve_name(f"radard.products.{each}") for each in _BUILT_IN)
}


def _settings_fields(products: Iterable[Product]) -> dict[str, Any]:
    tables: dict[str, type[Settings]] = {}
    for product in products:
        tables |= product.shared_settings
        if product.settings:
            tables[product.name] = product.settings
    return {name: (table, table()) for name, table in tables.items()}


_OTHER_NAMES = (
    "volume",
    "srt_adjusted",
    "alerts",
    "cells",
)
"""Of the products that are made outside this table."""
PLUGINS = installed(plugins.Product, taken={*PRODUCTS, *_settings_fields(PRODUCTS.values()), *_OTHER_NAMES})
PRODUCTS |= {plugin.name: as_product(plugin) for plugin in PLUGINS if plugin.has_its_name}

if TYPE_CHECKING:

    class ProductSettings(Settings):
        def __getattr__(self, name: str) -> Any: ...

else:
    ProductSettings = create_model(
        "ProductSettings",
        __base__=Settings,
        __module__=__name__,
        **_settings_fields(PRODUCTS.values()),
        cells=(CellSettings, CellSettings()),
    )


def column_products_for(names: Iterable[str]) -> set[str]:
    """Return the products made from columns: those among these, and those that these need."""
    wanted = {each for name in names if name in PRODUCTS for each in (name, *PRODUCTS[name].needs)}
    wanted |= {followed for name in wanted if (followed := PRODUCTS[name].composite_follows)}
    return {name for name in wanted if PRODUCTS[name].from_columns}


def need_only_maps(names: Iterable[str]) -> bool:
    return all(name in PRODUCTS and PRODUCTS[name].needs_only_maps for name in names)


def check_composite_methods(settings: CompositeSettings) -> CompositeSettings:
    """Raise a ValueError if a method is set for anything but a product that is merged from the sites' maps."""
    merged = [name for name, product in PRODUCTS.items() if product.from_columns]
    for name in settings.methods:
        if name in PRODUCTS and name not in merged and (needs := PRODUCTS[name].needs):
            raise ValueError(f"methods: {name} is made from the composite of {needs[0]}; set the method of {needs[0]}")
        if name not in merged:
            raise ValueError(f"methods: {name!r} is none of {', '.join(merged)}")
    return settings


def composite_method(name: str, settings: CompositeSettings) -> Method:
    """Return the method that combines the sites for a product, or for the map that it follows or is made from."""
    product = PRODUCTS[name]
    if name in settings.methods:
        return settings.methods[name]
    if product.composite_follows:
        return composite_method(product.composite_follows, settings)
    if product.needs and not product.from_columns:
        return composite_method(product.needs[0], settings)
    return settings.method or product.composite_method
