"""The corrections of RHOHV, PHIDP and ZDR, and KDP from the phase."""
