"""From the maps of several sites to one. The work grows with the sites' windows, not with sites times grid."""
