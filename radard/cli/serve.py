"""."""


def serve() -> None:
    """."""
