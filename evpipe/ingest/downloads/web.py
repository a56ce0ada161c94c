"""HTTP requests whose addresses stay out of logs and errors: any part of one but its host may be a secret."""

import logging
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from evpipe import __version__
from evpipe.errors import EvpipeError, InputError
from evpipe.ingest.downloads.retries import TryAgain

TRANSIENT_STATUSES = {408, 425, 429, 500, 502, 503, 504}


def request(method: str, url: str, *, timeout_s: float, **options: Any) -> httpx.Response:
    """Any answer of the server is returned. Having none raises `TryAgain`."""
    failure: EvpipeError
    try:
        with (
            _unlogged(),
            httpx.Client(
                timeout=timeout_s,
                follow_redirects=method == "GET",
                headers={"User-Agent": f"evpipe/{__version__}"},
                # The system's certificates, since company networks sign with their own.
                verify=ssl.create_default_context() if _has_system_certificates() else True,
            ) as client,
        ):
            return client.request(method, url, **options)
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError, UnicodeError):
        failure = InputError("the address or a header is not valid", remedy="correct it, or the secret that fills it")
    except httpx.TimeoutException:
        failure = TryAgain(f"{host_of(url)} did not answer within {timeout_s:g} s")
    except httpx.ConnectError as error:
        failure = TryAgain(f"cannot connect to {host_of(url)}: {error}")
    except httpx.HTTPError as error:
        failure = TryAgain(f"the answer of {host_of(url)} broke off ({type(error).__name__})")
    # Raised out here, so that no traceback has httpx's error, and with it the address, as its context.
    raise failure


def raise_for_status(response: httpx.Response, *, ban_s: float = 0) -> None:
    """`ban_s` is how long to stay away after a 429 that does not say."""
    status = response.status_code
    if response.is_success:
        return
    cause = f"{response.url.host} answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in TRANSIENT_STATUSES:
        raise TryAgain(cause, after_s=_retry_after_s(response, ban_s if status == 429 else 0))
    raise EvpipeError(cause)


def host_of(url: str) -> str:
    return httpx.URL(url).host


def _retry_after_s(response: httpx.Response, default_s: float) -> float:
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
