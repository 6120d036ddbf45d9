"""ODIM_H5, the OPERA information model for HDF5, versions 2.0 to 2.4."""
