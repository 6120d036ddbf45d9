"""The daemon: clock, threads, signals, inbox watching and systemd."""
