"""Fetches a feed over HTTP. A URL's query may hold a key, so no message shows it."""

import http.client
import re
import time
import urllib.error
import urllib.request
from urllib.parse import urlsplit

from pipeline.errors import DuetimeError, InputError
from pipeline.files import limits
from pipeline.files.inputs import Download

_TIMEOUT_S = 30
_MAY_PASS = (408, 425, 429)
_HEADER = re.compile(r"([\w-]+): *([ -~]+)", re.ASCII)


class FeedDownError(DuetimeError):
    """The feed's server fails in a way that may pass."""


def is_url(text: str) -> bool:
    return text.lower().startswith(("http://", "https://"))


def download(url: str, header: str | None) -> Download:
    """`header` is "Name: value"."""
    name, request = _request(url, header)
    try:
        with _opener().open(request, timeout=_TIMEOUT_S) as response:
            content = _content(name, response)
            is_cut_short = bool(response.length)
    except urllib.error.HTTPError as error:
        error.close()
        hint = ": DUETIME_FEED_HEADER can carry a key" if error.code in (401, 403) else ""
        failure = FeedDownError if error.code >= 500 or error.code in _MAY_PASS else InputError
        raise failure(f"{name} answered with HTTP status {error.code}{hint}") from None
    except (http.client.InvalidURL, ValueError):
        raise InputError(f"{name} is no valid URL: write spaces and accents with %") from None
    except (OSError, http.client.HTTPException) as error:
        raise FeedDownError(f"cannot fetch {name}: {getattr(error, 'reason', error)}") from None
    if is_cut_short:
        raise FeedDownError(f"cannot fetch {name}: its answer was cut short")
    return Download(name, content)


def _content(name: str, response: http.client.HTTPResponse) -> bytes:
    """The socket's timeout is for each read, so a server that drips would never reach it."""
    content, deadline = bytearray(), time.monotonic() + limits.MAX_DOWNLOAD_S
    remedy = "the limit: download it, and feed the file"
    while block := response.read1(1 << 20):
        content += block
        if len(content) > limits.MAX_DOWNLOAD_BYTES:
            raise InputError(f"{name} sends over {limits.MAX_DOWNLOAD_BYTES:,} bytes, {remedy}")
        if time.monotonic() > deadline:
            raise FeedDownError(f"{name} takes over {limits.MAX_DOWNLOAD_S} s, {remedy}")
    return bytes(content)


def _request(url: str, header: str | None) -> tuple[str, urllib.request.Request]:
    try:
        parts = urlsplit(url)
    except ValueError:
        raise InputError("the feed's URL is not valid") from None
    if "@" in parts.netloc:
        raise InputError("give the feed's password in DUETIME_FEED_HEADER, and not in its URL")
    request = urllib.request.Request(
        url, headers={"User-Agent": "duetime", "Accept-Encoding": "gzip"}
    )
    if header:
        if not (found := _HEADER.fullmatch(header.strip())):
            raise InputError("DUETIME_FEED_HEADER should read like 'X-Api-Key: value'")
        request.add_unredirected_header(found[1], found[2])  # another host must not get the key
    return f"{parts.scheme}://{parts.netloc}{parts.path}", request


def _opener() -> urllib.request.OpenerDirector:
    """Without the usual handlers of file and ftp, so that no redirect leads there."""
    opener = urllib.request.OpenerDirector()
    for handler in (
        urllib.request.ProxyHandler,
        urllib.request.HTTPHandler,
        urllib.request.HTTPSHandler,
        urllib.request.HTTPRedirectHandler,
        urllib.request.HTTPDefaultErrorHandler,
        urllib.request.HTTPErrorProcessor,
        urllib.request.UnknownHandler,
    ):
        opener.add_handler(handler())
    return opener
