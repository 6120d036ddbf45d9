"""Quality-controlled volumes in three dimensions, for GIS and other programs: `radard export`."""
