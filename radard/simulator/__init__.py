"""Made-up weather as made-up radars see it, for the demo and for tests whose answer is known."""
