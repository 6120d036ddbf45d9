"""The verdicts on a gate, which the filters give and the products heed. Half of one is the gate's clutter index."""

REMOVED, DOUBTFUL, WEATHER = 0, 1, 2
