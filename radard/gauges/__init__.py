"""Rain gauges: pair them with the radar, adjust the totals, and score them."""
