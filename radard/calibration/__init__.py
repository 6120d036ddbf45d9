"""Calibration and verification: arrays in, estimates out."""
