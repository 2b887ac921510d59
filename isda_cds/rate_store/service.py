"""Asking the publisher's service for one file. Nothing else in the package uses the network."""

from __future__ import annotations

import html
import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from urllib.parse import unquote, urlencode
from urllib.request import getproxies, proxy_bypass

import urllib3
from urllib3.exceptions import HTTPError, MaxRetryError, ProtocolError

from isda_cds._version import __version__
from isda_cds.rate_store.store import MAX_FILE_BYTES

BASE_URL = "https://rfr.spglobal.com"

# The service refuses with status 500, so that is never retried.
_BUSY = (408, 429, 502, 503, 504)
_LOGGERS = ("urllib3.connection", "urllib3.connectionpool", "urllib3.poolmanager", "urllib3.util.retry")

# The service refuses in a short text, with status 200 or 500. A whole web page that mentions terms is none.
_LONGEST_REFUSAL = 1000
_UNKNOWN_ADDRESS = re.compile(
    r"\b(user ?name|user|e-?mail|address)\b.{0,40}\b(not known|unknown|not registered|not recogni[sz]ed)"
    r"|\bunknown (user|e-?mail)",
    re.IGNORECASE,
)
_LAPSED_TERMS = re.compile(
    r"accept.{0,80}\b(terms|disclaimer)|\b(terms|disclaimer).{0,80}(accept|expired|lapsed)", re.IGNORECASE
)
_NO_SUCH_RATES = re.compile(r"(\brates?\b.{0,60}|^\W*)\bnot available", re.IGNORECASE)


class Trouble(Enum):
    """What a failure says about asking again."""

    THIS_FILE = auto()  # this day has no file; the next may
    NO_REPLY = auto()  # not worth trying for day after day
    FORBIDDEN = auto()  # by the service or by a proxy, with no reason that we know
    REFUSED = auto()  # the service will give this address nothing


class Failure(Exception):
    """One file was not fetched. The text is for the user, and has no e-mail address in it."""

    def __init__(self, reason: str, trouble: Trouble = Trouble.THIS_FILE) -> None:
        super().__init__(without_addresses(reason))
        self.trouble = trouble


def without_addresses(text: str) -> str:
    """Blank out e-mail addresses. Replies and redirects repeat the user's, plain or escaped."""

    def blanked(word: re.Match[str]) -> str:
        is_address = re.search(r"\S@|email=", unquote(unquote(html.unescape(word[0]))), re.IGNORECASE)
        return "[address]" if is_address else word[0]

    return re.sub(r"\S+", blanked, text)


def download(base_url: str, name: str, email: str, timeout: float, retries: int) -> bytes:
    """Return the zip of that name, or raise Failure."""
    url = f"{base_url.rstrip('/')}/{name}?{urlencode({'email': email}, safe='@')}"
    retry = urllib3.Retry(
        total=None,
        connect=retries,
        read=retries,
        status=retries,
        other=retries,
        redirect=5,
        status_forcelist=_BUSY,
        backoff_factor=0.5,
        raise_on_status=False,
        respect_retry_after_header=False,
    )
    try:
        with _logs_without_addresses(), _pool(url) as pool:
            return _zip_of(*_get(pool, url, timeout, retry))
    except (HTTPError, OSError, ValueError) as error:
        cause = error.reason if isinstance(error, MaxRetryError) else error
        raise Failure(f"no reply, or one cut short ({cause})", Trouble.NO_REPLY) from None


@contextmanager
def _logs_without_addresses() -> Iterator[None]:
    """urllib3 logs each URL, and ours hold the user's address."""

    def blank(record: logging.LogRecord) -> bool:
        record.msg, record.args, record.exc_info = without_addresses(record.getMessage()), (), None
        return True

    for name in _LOGGERS:
        logging.getLogger(name).addFilter(blank)
    try:
        yield
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(blank)


def _pool(url: str) -> urllib3.PoolManager:
    """Connect through the proxy that the environment names for this URL, if any."""
    headers, target = {"User-Agent": f"isda-cds/{__version__}"}, urllib3.util.parse_url(url)
    proxy = getproxies().get(target.scheme or "")
    if not proxy or proxy_bypass(target.netloc or ""):
        return urllib3.PoolManager(headers=headers)
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    login = urllib3.util.parse_url(proxy).auth
    return urllib3.ProxyManager(
        proxy, headers=headers, proxy_headers=urllib3.make_headers(proxy_basic_auth=login and unquote(login))
    )


def _get(pool: urllib3.PoolManager, url: str, timeout: float, retry: urllib3.Retry) -> tuple[int, bytes]:
    """Return the reply's status and its body, whatever the status."""
    while True:
        reply = pool.request("GET", url, retries=retry, timeout=timeout, preload_content=False)
        try:
            return reply.status, _body(reply, deadline=time.monotonic() + 2 * timeout)
        except HTTPError as error:
            # The body is read in pieces to bound its size, and urllib3 does not retry that part itself.
            retry = (reply.retries or retry).increment("GET", error=error)
            retry.sleep()
        finally:
            reply.close()


def _body(reply: urllib3.BaseHTTPResponse, deadline: float) -> bytes:
    body = b""
    while chunk := reply.read1(1 << 16):
        body += chunk
        if len(body) > MAX_FILE_BYTES:
            raise Failure("the reply is over 1 MiB, too large for a rate file")
        if time.monotonic() > deadline:
            raise ProtocolError("the reply came too slowly")
    return body


def _zip_of(status: int, body: bytes) -> bytes:
    is_zip = body.startswith(b"PK")
    if is_zip and status < 300:
        return body
    words = "" if is_zip else _words(body)
    said = repr(words[:150])
    if len(words) <= _LONGEST_REFUSAL:
        if _UNKNOWN_ADDRESS.search(words):
            raise Failure(
                f"the publisher does not know the e-mail address (it says {said}). Check its spelling in "
                f"--email or ISDA_CDS_EMAIL, or register it and accept the terms of use at {BASE_URL}",
                Trouble.REFUSED,
            )
        if _LAPSED_TERMS.search(words):
            raise Failure(
                f"the publisher wants its terms of use accepted, as it does again each year (it says {said}). "
                f"Accept them with the same e-mail address at {BASE_URL}, then fetch again",
                Trouble.REFUSED,
            )
        if _NO_SUCH_RATES.search(words):
            raise Failure(f"the publisher has no file for that day (it says {said})")
    if status < 300:
        raise Failure(f"the reply is not a rate file: {said}" if body else "the reply is empty")
    reason = f"HTTP {status}: {said}" if words else f"HTTP {status}"
    if status in (401, 403, 407):
        raise Failure(f"{reason}; is the address registered?", Trouble.FORBIDDEN)
    raise Failure(f"{reason}; no file for that day?" if status == 404 else reason)


def _words(body: bytes) -> str:
    """Return what a text or a page says, in characters that are safe on a terminal."""
    text = body.decode("utf-16" if body.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8", "replace")
    # Addresses go before anything is cut, which could leave half of one.
    text = without_addresses(html.unescape(re.sub(r"<[^<>]*>", " ", text)))
    return " ".join(re.sub(r"[^ -~]", " ", text).split())
