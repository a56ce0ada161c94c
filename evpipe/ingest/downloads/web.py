"""HTTP requests whose addresses stay out of logs and errors: any part of one but its host may be a secret."""

import logging
import ssl
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

import httpx

from evpipe import __version__
from evpipe.errors import EvpipeError, InputError
from evpipe.ingest.archives import ALWAYS_UNPACKED_BYTES, HIGHEST_PACKING_RATIO, LARGEST_FILE_BYTES, MB
from evpipe.ingest.downloads import bodies
from evpipe.ingest.downloads.credentials import Credentials
from evpipe.ingest.downloads.deadline import Deadline
from evpipe.ingest.downloads.retries import TryAgain

TRANSIENT_STATUSES = {408, 425, 429, 500, 502, 503, 504}
LONGEST_SILENCE_S = 120
MOST_REDIRECTS = 20
INVALID = "the address or a header is not valid", "correct it, or the secret that fills it"


@dataclass(frozen=True)
class Reply:
    response: httpx.Response
    """Without its body."""
    body: Path
    """Unpacked. It is on disk until the visit ends."""

    @property
    def head(self) -> bytes:
        with self.body.open("rb") as file:
            return file.read(4096)


class Visit(ExitStack):
    """The requests of one download, with its redirects and pages. They share one limit of time and one of size."""

    def __init__(
        self,
        url: str,
        *,
        timeout_s: float,
        params: Mapping[str, str] | None = None,
        headers: Mapping[str, str] | None = None,
        secrets: Iterable[str] = (),
        silence_s: float = LONGEST_SILENCE_S,
        largest_bytes: int = LARGEST_FILE_BYTES,
    ) -> None:
        super().__init__()
        self.url = _parsed(url).copy_merge_params(params) if params else _parsed(url)
        self.credentials = Credentials(self.url, headers or {}, secrets)
        self._silence_s, self._largest_bytes = silence_s, largest_bytes
        self._packed_bytes = self._unpacked_bytes = self._replies = 0
        self.enter_context(_unlogged())
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.deadline = self.enter_context(closing(Deadline(timeout_s)))
        self._client = self.enter_context(
            httpx.Client(
                headers={"User-Agent": f"evpipe/{__version__}", "Accept-Encoding": bodies.ACCEPTED},
                # The deadline watches the newest connection, so none is kept for later.
                limits=httpx.Limits(max_keepalive_connections=0),
                # The system's certificates, since company networks sign with their own.
                verify=ssl.create_default_context() if _has_system_certificates() else True,
            )
        )

    def send(self, method: str, url: httpx.URL, json: Any = None) -> Reply:
        """Any answer of the server is returned. Having none raises `TryAgain`."""
        for _ in range(MOST_REDIRECTS + 1):
            reply = self._send_once(method, url, json)
            if method != "GET" or reply.response.next_request is None:
                return reply
            url = reply.response.next_request.url
        raise EvpipeError(f"{url.host} redirects more than {MOST_REDIRECTS} times")

    def _send_once(self, method: str, url: httpx.URL, json: Any) -> Reply:
        if not self.credentials.is_home(url):
            if url.scheme not in ("http", "https"):
                raise EvpipeError(f"{self.url.host} points to something that is not a web address")
            if self.credentials.are_in(str(url)):
                raise EvpipeError(f"{self.url.host} points to another host, by an address that holds a secret")
        failure: EvpipeError
        try:
            reply = self._exchange(method, url, json)
            # A body of no stated length seems whole when its connection is shut.
            if self.deadline.left_s:
                return reply
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError, UnicodeError):
            failure = InputError(INVALID[0], remedy=INVALID[1])
        except httpx.TimeoutException:
            failure = TryAgain(f"{url.host} did not answer within {self._silence_s:g} s")
        except httpx.ConnectError as error:
            failure = TryAgain(f"cannot connect to {url.host}: {error}")
        except httpx.HTTPError as error:
            failure = TryAgain(f"the answer of {url.host} broke off ({type(error).__name__})")
        if self.deadline.left_s < 0.01:
            failure = TryAgain(f"{url.host} did not finish its answer within {self.deadline.seconds:g} s")
        # Raised out here, so that no traceback has httpx's error, and with it the address, as its context.
        raise failure

    def _exchange(self, method: str, url: httpx.URL, json: Any) -> Reply:
        self._replies += 1
        body = self.folder / str(self._replies)
        stream = self._client.stream(
            method,
            url,
            json=json,
            headers=self.credentials.headers_for(url),
            auth=self.credentials.login_for(url),
            timeout=min(self._silence_s, self.deadline.left_s + 0.001),
            extensions={"trace": self.deadline.trace},
        )
        with stream as response, body.open("wb") as file:
            for piece in bodies.unpacked_pieces(response):
                self._unpacked_bytes += len(piece)
                self._check_size(url, self._packed_bytes + response.num_bytes_downloaded)
                file.write(piece)
        self._packed_bytes += response.num_bytes_downloaded
        return Reply(response, body)

    def _check_size(self, url: httpx.URL, packed_bytes: int) -> None:
        """The limits are those of an archive in inputs/."""
        limit_bytes = min(self._largest_bytes, max(ALWAYS_UNPACKED_BYTES, HIGHEST_PACKING_RATIO * packed_bytes))
        if self._unpacked_bytes > limit_bytes:
            cause = f"the answer of {url.host} is, unpacked, larger than the limit of {limit_bytes / MB:,.0f} MB"
            raise EvpipeError(f"{cause}; ask for a shorter time")


def request(
    method: str, url: str, *, timeout_s: float, params: Mapping[str, str] | None = None, json: Any = None
) -> httpx.Response:
    """One request whose answer is small enough for memory."""
    with Visit(
        url, timeout_s=timeout_s, params=params, silence_s=timeout_s, largest_bytes=ALWAYS_UNPACKED_BYTES
    ) as visit:
        reply = visit.send(method, visit.url, json)
        sent, content = reply.response, reply.body.read_bytes()
    headers = [(name, value) for name, value in sent.headers.raw if name.lower() != b"content-encoding"]
    return httpx.Response(sent.status_code, headers=headers, content=content, request=sent.request)


def raise_for_status(response: httpx.Response, *, ban_s: float = 0) -> None:
    """`ban_s` is how long to stay away after a 429 that does not say."""
    status = response.status_code
    if response.is_success:
        return
    cause = f"{response.url.host} answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in TRANSIENT_STATUSES:
        raise TryAgain(cause, after_s=retry_after_s(response, ban_s if status == 429 else 0))
    raise EvpipeError(cause)


def _parsed(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, UnicodeError):
        if (parsed := httpx.URL(url)).host:
            return parsed
    raise InputError(INVALID[0], remedy=INVALID[1])


def retry_after_s(response: httpx.Response, default_s: float) -> float:
    value = response.headers.get("Retry-After", "").strip()
    try:
        return float(value) if value.isdecimal() else max(parsedate_to_datetime(value).timestamp() - time.time(), 0)
    except ValueError:
        return default_s


def _has_system_certificates() -> bool:
    paths = ssl.get_default_verify_paths()
    return paths.cafile is not None


@contextmanager
def _unlogged() -> Iterator[None]:
    """httpx logs each request's address at INFO, and httpcore a redirect's at DEBUG."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    loggers = [logging.getLogger(name) for name in ("httpx", "httpcore.http11", "httpcore.http2", "httpcore.proxy")]
    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)
