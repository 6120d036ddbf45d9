"""Time the PNG of a composite: `python benchmarks/pictures.py SLOT_FOLDER`, on GeoTIFFs that radard has published."""

import statistics
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from radard.model import Image, ImageKind, Provenance, Site
from radard.render.picture import write_image
from radard.render.settings import PictureSettings
from radard.state.product_folder import read_manifest
from radard.web.product_archive import Slot
from radard.web.rasters import open_raster

_ROUNDS = 7


def main(folder: Path) -> None:
    now = datetime.now(UTC)
    slot = Slot(now, folder, read_manifest(folder))
    places = slot.manifest["sites"].items()
    sites = tuple(Site(name, site["latitude"], site["longitude"]) for name, site in places if "latitude" in site)
    for (scope, name), entry in slot.maps().items():
        if scope != "composite":
            continue
        with open_raster(slot, entry) as raster:
            bands = [raster.band(band) for band in range(raster.bands)]
        kind = ImageKind(name, entry["unit"], "", "", bands[0].codes.dtype.name, bands[0].gain, bands[0].offset)
        views = {1: "HSP", 2: "VSP"} if name == "hvmi" else {}
        image = Image(
            kind, raster.grid, np.stack([band.values() for band in bands]), side_views=views, layer_m=(0, 15e3)
        )
        costs_ms = []
        with tempfile.NamedTemporaryFile() as file:
            for _ in range(_ROUNDS):
                start = time.process_time()
                write_image(Path(file.name), image, Provenance("test", now, now, now, sites, "max"), PictureSettings())
                costs_ms.append(1000 * (time.process_time() - start))
        print(
            f"{name:12} {image.values.shape}: {statistics.median(costs_ms):4.0f} ms of CPU; first {costs_ms[0]:.0f} ms"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
