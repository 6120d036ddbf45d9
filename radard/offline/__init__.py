"""The work of the commands that run once: process, verify, learn, calibrate, export, init, check, status, inspect."""
