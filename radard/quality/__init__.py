"""Cleaning, correcting and grading one radar's data. `steps` holds the table, and `chain` runs it."""
