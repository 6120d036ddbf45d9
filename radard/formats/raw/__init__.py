"""Raw 8-bit dumps of a receiver's AD converter, one ray for each pulse."""
