"""Maps as netCDF-4 that follows the CF conventions."""
