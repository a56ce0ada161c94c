"""Unpacks the body of a reply piece by piece. httpx would unpack all that a packet holds before it can be measured."""

import zlib
from collections.abc import Iterator

import httpx

from evpipe.ingest.archives import MB

ACCEPTED = "gzip, deflate"
PACKED = ("gzip", "x-gzip", "deflate")
GZIP_OR_ZLIB, BARE_DEFLATE = 32 + zlib.MAX_WBITS, -zlib.MAX_WBITS


def unpacked_pieces(response: httpx.Response) -> Iterator[bytes]:
    pieces = response.iter_raw()
    for encoding in reversed(response.headers.get_list("Content-Encoding", split_commas=True)):
        if encoding.strip().lower() in PACKED:
            pieces = _inflated(pieces)
    return pieces


def _inflated(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """One packed stream may follow another. Some servers leave out the zlib header of `deflate`."""
    unpacker, pending = None, b""
    try:
        for piece in pieces:
            pending += piece
            while len(pending) >= (2 if unpacker is None or unpacker.eof else 1):
                if unpacker is None or unpacker.eof:
                    if unpacker is not None and not _has_header(pending):
                        return
                    unpacker = zlib.decompressobj(GZIP_OR_ZLIB if _has_header(pending) else BARE_DEFLATE)
                yield unpacker.decompress(pending, MB)
                pending = unpacker.unused_data if unpacker.eof else unpacker.unconsumed_tail
        if unpacker is not None:
            yield unpacker.flush()
            if not unpacker.eof:
                raise httpx.DecodingError("the packed body ends early")
    except zlib.error:
        raise httpx.DecodingError("the packed body is damaged") from None


def _has_header(packed: bytes) -> bool:
    """Of gzip (RFC 1952) or of zlib (RFC 1950)."""
    return packed.startswith(b"\x1f\x8b") or (packed[0] & 0x0F == 8 and int.from_bytes(packed[:2]) % 31 == 0)
