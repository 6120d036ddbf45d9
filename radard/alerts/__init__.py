"""Catchment alerts: their rules, levels, store and messages."""
