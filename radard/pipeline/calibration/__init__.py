"""Calibration by ground clutter, sun and overlap: as monitors in the daemon, and as reports on an archive."""
