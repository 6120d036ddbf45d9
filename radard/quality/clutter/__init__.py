"""Clutter that shows in one volume's reflectivity, and the verdict on all the evidence."""
