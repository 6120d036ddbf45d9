"""The products that follow the rain as it moves: the nowcast and the rain totals."""
