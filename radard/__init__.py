"""radard: from the scans of a weather-radar network to clean, graded composites."""
