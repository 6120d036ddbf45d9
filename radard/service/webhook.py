"""Send the stored messages to the webhook, oldest first, until each has been taken."""

import base64
import http.client
import socket
import threading
import time
from contextlib import closing, suppress
from urllib.parse import unquote, urlsplit

import structlog

from radard.alerts.store import AlertStore, Pending

log = structlog.get_logger()

TIME_LIMIT_S = 10.0
_LONGEST_PAUSE_S = 60
_GIVE_UP_AFTER_S = 86400
_REFUSAL_STATUSES = (400, 409, 413, 422)
"""With these the receiver refuses one message. It is soon given up, so that it does not delay the others."""
_MOST_REFUSALS = 5


class Webhook:
    """The address may hold a secret in its path, query or password, so only its host is ever logged."""

    def __init__(self, address: str, time_limit_s: float = TIME_LIMIT_S) -> None:
        self._url, self._time_limit_s = urlsplit(address), time_limit_s
        self._failures = self._refusals = 0
        self._retry_at, self._last_error = 0.0, ""

    def is_due(self, now_s: float) -> bool:
        return not 0 < self._retry_at - now_s <= _LONGEST_PAUSE_S

    def send_next(self, store: AlertStore, now_s: float) -> bool:
        """Try the oldest message. Return whether the next can be tried at once."""
        if not (message := store.first_pending()):
            return False
        about = {"host": self._url.hostname, "id": message.id}
        if now_s - message.made > _GIVE_UP_AFTER_S:
            log.error("webhook message given up", **about, reason="it is more than a day old")
        elif not (failure := self._try(message)):
            log.info("webhook delivered", **about)
        elif self._refusals >= _MOST_REFUSALS:
            log.error("webhook message given up", **about, reason=failure)
        else:
            if failure != self._last_error:
                log.error("webhook will be tried again", **about, reason=failure)
            self._retry_at = now_s + min(2**self._failures, _LONGEST_PAUSE_S)
            self._failures, self._last_error = self._failures + 1, failure
            return False
        # If this cannot be stored, the receiver must not be flooded with repeats.
        self._retry_at = now_s + _LONGEST_PAUSE_S
        with store.database:
            store.mark_done(message)
        self._failures, self._refusals, self._retry_at, self._last_error = 0, 0, 0, ""
        return True

    def _try(self, message: Pending) -> str | None:
        """Return what went wrong, without quoting the address or the answer."""
        try:
            status = self._post(message)
        except (OSError, ValueError, http.client.HTTPException) as error:
            return getattr(error, "strerror", None) or f"no proper answer in time ({type(error).__name__})"
        self._refusals += status in _REFUSAL_STATUSES
        return None if 200 <= status < 300 else f"HTTP status {status}"

    def _post(self, message: Pending) -> int:
        """Redirects are not followed: they could send the message to another host, or turn it into a GET."""
        url, start = self._url, time.monotonic()
        headers = {"Content-Type": "application/json", "User-Agent": "radard", "Idempotency-Key": message.id}
        if url.username is not None:
            login = f"{unquote(url.username)}:{unquote(url.password or '')}"
            headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        with closing(kind(url.netloc.rpartition("@")[2], timeout=self._time_limit_s)) as connection:
            connection.connect()
            # The socket's own timeout restarts with every byte received, so it does not limit a slow answer.
            timer = threading.Timer(self._time_limit_s - (time.monotonic() - start), _shut_down, [connection.sock])
            timer.daemon = True
            timer.start()
            try:
                target = (url.path or "/") + (f"?{url.query}" if url.query else "")
                connection.request("POST", target, message.body.encode(), headers)
                with connection.getresponse() as response:
                    return response.status
            finally:
                timer.cancel()


def _shut_down(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
