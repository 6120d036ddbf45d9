"""Array types, the two values that are no numbers, and where rain begins."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

NO_ECHO = np.float32(-np.inf)
NOT_OBSERVED = np.float32(np.nan)

RAIN_DBZ = 7.0
"""About 0.1 mm/h. Weaker echo reads as dry."""
