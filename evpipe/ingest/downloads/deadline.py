"""A limit on the whole time of a download. httpx's time-outs start anew with every byte that arrives."""

import socket
import threading
import time
from contextlib import suppress
from typing import Any


class Deadline:
    """Shuts the connection when the time is up, which ends any read that waits on it."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._end_s = seconds, time.monotonic() + seconds
        self._connection: socket.socket | None = None
        self._lock = threading.Lock()
        self._timer = threading.Timer(seconds, self._shut)
        self._timer.daemon = True
        self._timer.start()

    @property
    def left_s(self) -> float:
        return max(self._end_s - time.monotonic(), 0)

    def trace(self, event: str, details: dict[str, Any]) -> None:
        """For httpx's extension of this name. The client must hold one connection at a time."""
        if event.endswith("connect_tcp.complete"):
            # A copy, since TLS takes the original over.
            self._watch(details["return_value"].get_extra_info("socket").dup())
            if not self.left_s:
                self._shut()

    def close(self) -> None:
        self._timer.cancel()
        self._watch(None)

    def _watch(self, connection: socket.socket | None) -> None:
        with self._lock:
            if self._connection:
                self._connection.close()
            self._connection = connection

    def _shut(self) -> None:
        with self._lock, suppress(OSError):
            if self._connection:
                self._connection.shutdown(socket.SHUT_RDWR)
