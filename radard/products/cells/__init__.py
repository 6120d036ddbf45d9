"""Storm cells: found in the column maximum, followed from slot to slot, and carried on for an hour."""
