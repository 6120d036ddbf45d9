"""Write an image as netCDF."""

import io
from pathlib import Path

from radard.formats.netcdf.grid_mapping import grid_variables
from radard.formats.netcdf.layout import Field, Steps, as_time_series, global_attributes, with_all_bands
from radard.formats.netcdf.meanings import SWEEP, meaning_of
from radard.formats.netcdf.storage import write_netcdf
from radard.formats.packing import pack
from radard.model import Floats, Image, Moment, Provenance


def write_image(path: Path, image: Image, provenance: Provenance) -> None:
    """A forecast has its leads along time. The values are rounded as in the other formats, and side views left out."""
    kind, meaning, slot_s = image.kind, meaning_of(image.kind.name), provenance.time.timestamp()
    bands = meaning.bands(image.details)

    def read(_slot_s: float, band: float) -> Floats:
        return Moment(pack(image.values[bands.index(band)], kind).codes, kind.gain, kind.offset, kind.nodata).values()

    elevations_deg = {slot_s: image.details[SWEEP.key]} if meaning.axis is SWEEP else {}
    product = Field(kind.name, kind.unit, tuple(sorted(set(bands))), read, kind.offset, image.legend, elevations_deg)
    grid = grid_variables(image.grid, with_positions=False)
    if meaning.axis is None or meaning.has_leads:
        variables = as_time_series(product, Steps.of(meaning, slot_s, product.bands), grid)
    else:
        variables = with_all_bands([product], slot_s, grid)
    sites = ",".join(site.id for site in provenance.sites)
    attributes = global_attributes(provenance.network, "composite" if provenance.method else sites, "made by radard")
    attributes |= {"sites": sites, "method": provenance.method or "", **provenance.parameters}
    # Put together in memory, a file that meets a full disk raises an OSError.
    write_netcdf(content := io.BytesIO(), variables, attributes)
    path.write_bytes(content.getbuffer())
