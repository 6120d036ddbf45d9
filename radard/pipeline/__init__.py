"""The way of a scan, from a file to a published slot. The daemon and `process` both drive it."""
