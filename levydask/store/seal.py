"""A checksum before a file's bytes, so that a damaged one is never believed."""

import hashlib

_DIGEST_BYTES = 32


def sealed(body: bytes) -> bytes:
    return hashlib.sha256(body).digest() + body


def unsealed(data: bytes) -> bytes | None:
    body = data[_DIGEST_BYTES:]
    return body if hashlib.sha256(body).digest() == data[:_DIGEST_BYTES] else None
