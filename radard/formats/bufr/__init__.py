"""Radar data in WMO FM 94 BUFR."""
