"""The clutter filters that learn from an archive or remember earlier scans."""
