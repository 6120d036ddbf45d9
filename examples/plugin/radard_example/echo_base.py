"""The height of the lowest echo above sea level."""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.plugins import Product, Profiles, Settings


class EchoBaseSettings(Settings):
    threshold_dbz: float = Field(10.0, ge=-30, le=70, description="The weakest reflectivity that counts as echo.")


def echo_base(profiles: Profiles, settings: EchoBaseSettings) -> NDArray[np.float32]:
    has_echo = profiles.dbz >= settings.threshold_dbz
    heights_m = np.take_along_axis(profiles.heights_m, has_echo.argmax(axis=0), axis=0)
    is_observed = ~np.isnan(profiles.dbz).all(axis=0)
    return np.select([has_echo.any(axis=0), is_observed], [heights_m, -np.inf], np.nan)


# The radar that looks lowest knows the base best. ODIM has heights in km.
PRODUCT = Product(
    echo_base, unit="m", odim_quantity="HGHT", gain=1, odim_factor=0.001, composite="lowest", settings=EchoBaseSettings
)
