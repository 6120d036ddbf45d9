"""Where things are: the beam's path, map projections, and look-ups from polar data to a grid."""
