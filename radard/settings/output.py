"""The `[output]` table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from radard.model.options import AnyCase, Location, Settings
from radard.products.table import PRODUCTS

if TYPE_CHECKING:
    ProductName = str
else:
    ProductName = Literal[("volume", *PRODUCTS, "cells")]
Scope = Literal["composite", "site"]
FormatName = Literal["geotiff", "odim", "bufr", "netcdf", "png"]

_ONLY_SCOPE: dict[str, Scope] = {
    "volume": "site",
    "cells": "composite",
    **{name: product.only_scope for name, product in PRODUCTS.items() if product.only_scope},
}
_ONLY_FORMATS: dict[str, tuple[str, ...]] = {"volume": ("odim", "bufr")}
_DEFAULT_PRODUCTS: tuple[ProductName, ...] = ("vmi", "sri", "quality", "source")


class OutputSettings(Settings):
    directory: Location = Field(Path("products"), validate_default=True, description="Where products are published.")
    products: tuple[Annotated[ProductName, AnyCase], ...] = Field(
        _DEFAULT_PRODUCTS, min_length=1, description="The products to publish."
    )
    scopes: tuple[Annotated[Scope, AnyCase], ...] = Field(
        ("composite", "site"), min_length=1, description="For the network, for each site, or both."
    )
    formats: tuple[Annotated[FormatName, AnyCase], ...] = Field(
        ("geotiff", "odim"), min_length=1, description="Each product is written in those of these that can hold it."
    )

    @model_validator(mode="after")
    def _nothing_asked_in_vain(self) -> Self:
        for name in self.products if "products" in self.model_fields_set else ():
            if _ONLY_SCOPE.get(name, self.scopes[0]) not in self.scopes:
                raise ValueError(f'the product {name} needs "{_ONLY_SCOPE[name]}" among the scopes')
            if not self.formats_of(name):
                raise ValueError(f"the product {name} needs one of these formats: {', '.join(_ONLY_FORMATS[name])}")
        return self

    @property
    def shows_flags(self) -> bool:
        return "volume" in self.wanted("site")

    def wanted(self, scope: Scope) -> list[str]:
        names = dict.fromkeys(self.products) if scope in self.scopes else {}
        return [name for name in names if _ONLY_SCOPE.get(name, scope) == scope]

    def formats_of(self, product: str) -> list[str]:
        if product == "cells":
            return ["geojson"]
        return [name for name in dict.fromkeys(self.formats) if name in _ONLY_FORMATS.get(product, self.formats)]
