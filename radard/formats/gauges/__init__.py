"""Rain-gauge tables, as hydrological services export them."""
