"""Rain totals. `totals` is the product, `tally` its arithmetic, and `checkpoints` its stored past."""
