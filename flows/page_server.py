"""Serves the files under a workspace's out/ to this computer, read-only."""

import mimetypes
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from evpipe.errors import EvpipeError

LOOPBACK = "127.0.0.1"
ADDRESS_VARIABLE = "EVPIPE_PAGES_URL"
"""Tells the runs that `evpipe serve` starts where their reports can be read."""


@contextmanager
def serving_pages(folder: Path, port: int, *, or_any_port: bool = False) -> Iterator[str]:
    """Yields the address."""
    handler = partial(_Pages, folder)
    try:
        server = ThreadingHTTPServer((LOOPBACK, port), handler)
    except (OSError, OverflowError) as error:
        if not or_any_port:
            remedy = "choose another with --page-port"
            raise EvpipeError(f"port {port} cannot be used ({error})\n  To fix it: {remedy}") from None
        server = ThreadingHTTPServer((LOOPBACK, 0), handler)
    with server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{LOOPBACK}:{server.server_port}/"
        finally:
            server.shutdown()


class _Pages(BaseHTTPRequestHandler):
    """Answers GET and HEAD. The base class refuses every other method."""

    timeout = 60

    def __init__(self, folder: Path, *arguments: Any) -> None:
        self._folder = folder
        super().__init__(*arguments)

    def do_GET(self) -> None:
        # Another site could otherwise read the pages through a name of its own that it points at this computer.
        if self.headers.get("Host", LOOPBACK).partition(":")[0].lower() not in (LOOPBACK, "localhost"):
            return self.send_error(HTTPStatus.FORBIDDEN, f"Ask for {LOOPBACK} or localhost")
        try:
            path = self._path()
            file = path.open("rb")
        except (OSError, ValueError, RuntimeError):
            return self.send_error(HTTPStatus.NOT_FOUND, "No such page has been published")
        with file, suppress(ConnectionError):
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", mimetypes.guess_type(path)[0] or "application/octet-stream")
            self.send_header("Content-Length", str(os.fstat(file.fileno()).st_size))
            self.send_header("Cache-Control", "no-cache")
            self.send_header("X-Content-Type-Options", "nosniff")
            self.end_headers()
            if self.command == "GET":
                shutil.copyfileobj(file, self.wfile)

    do_HEAD = do_GET

    def log_message(self, *arguments: Any) -> None:
        """The console is for the runs."""

    def _path(self) -> Path:
        folder, asked = self._folder.resolve(), unquote(self.path.partition("?")[0]).lstrip("/") or "index.html"
        path = (folder / (asked + "report.html" * asked.endswith("/"))).resolve()
        # `relative_to` raises for a path that leads outside. Names with a leading dot are unfinished files.
        if any(part.startswith(".") for part in (*asked.split("/"), *path.relative_to(folder).parts)):
            raise FileNotFoundError(asked)
        if not path.is_file():
            raise FileNotFoundError(asked)
        return path
