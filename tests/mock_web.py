"""A web server on loopback that gives prepared answers."""

import json
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


@dataclass
class Seen:
    path: str
    query: dict
    headers: dict
    body: bytes
    time_s: float


class MockWeb:
    """`answers` holds (status, body) or (status, body, headers), given in turn. The last one repeats.

    A function in their place is called with the stream, and writes the whole answer itself.
    """

    def __init__(self):
        self.answers, self.seen = [(200, b"")], []
        mock = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url, sent = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
                mock.seen.append(Seen(url.path, dict(parse_qsl(url.query)), dict(self.headers), sent, time.time()))
                answer = mock.answers.pop(0) if len(mock.answers) > 1 else mock.answers[0]
                with suppress(ConnectionError):
                    answer(self.wfile) if callable(answer) else self.send_answer(*answer)

            def send_answer(self, status, body, *headers):
                body = body.encode() if isinstance(body, str) else body
                self.send_response(status)
                for name, value in ({"Content-Length": len(body)} | dict(*headers)).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

            do_POST = do_GET

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def messages(self):
        return [json.loads(request.body) for request in self.seen if request.body]

    def close(self):
        self._server.shutdown()
        self._server.server_close()
