"""From a file to a volume: find it, decode it, tell its site, and join it with the others of its slot."""
