"""The settings file: one TOML document, validated as a whole."""
