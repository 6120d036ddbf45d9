"""What outlives a restart: the ledger, stored arrays, the product folder, and their retention."""
