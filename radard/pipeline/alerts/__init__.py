"""Alerts on catchments: what is watched, what was measured, the level that follows, and who is told."""
