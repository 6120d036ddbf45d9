"""Rain gauges: their files, the scores of the radar's totals against them, and the adjusted totals."""
