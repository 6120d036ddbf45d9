"""Tell systemd how the service is doing (sd_notify). Without systemd this does nothing."""

import contextlib
import os
import socket


def notify(**fields: object) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    message = "".join(f"{name}={' '.join(str(value).splitlines())}\n" for name, value in fields.items())
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as line:
        line.sendto(message.encode(errors="replace"), "\0" + address[1:] if address[0] == "@" else address)
