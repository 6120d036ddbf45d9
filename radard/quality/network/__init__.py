"""The steps that compare the radars of a slot: the network's clutter test, and the filling of removed gates."""
