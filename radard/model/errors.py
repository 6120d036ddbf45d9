"""Errors whose message is written for the operator, and is shown without a traceback."""


class RadardError(Exception):
    """Something that the operator can put right."""


class InputError(RadardError):
    """A file cannot be used. The message gives the cause; whoever reports it adds the file's name."""


class SettingsError(RadardError):
    """The settings or the command line are wrong."""
