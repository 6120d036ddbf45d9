"""The `radard export` commands."""
