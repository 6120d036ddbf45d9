"""What ZDR, RHOHV and PHIDP add: the moments put right, and clutter told from weather by their texture."""
