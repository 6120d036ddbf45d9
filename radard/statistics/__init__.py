"""Scores, uncertainties and sums over boxes."""
