"""The local area weather radars (LAWR) of the University of Hamburg."""
