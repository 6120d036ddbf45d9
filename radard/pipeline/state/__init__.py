"""What outlives a restart, and how it is kept within bounds."""
