"""From files to the inputs of slots: finding them, reading them in isolation, and telling whose they are."""
