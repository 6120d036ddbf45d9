"""A quality step, a product and a reader for radard."""
