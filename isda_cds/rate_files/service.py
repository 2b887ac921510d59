"""Asking the publisher's service for one file. Nothing else in the package uses the network."""

import html
import re
import time
import urllib.request
from enum import Enum, auto
from http.client import HTTPException, HTTPResponse, IncompleteRead
from urllib.error import HTTPError
from urllib.parse import unquote, urlencode

from isda_cds._version import __version__
from isda_cds.tables import limits

BASE_URL = "https://rfr.spglobal.com"
BACK_OFF_SECONDS = 0.5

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
    BUSY = auto()  # worth another try
    NO_REPLY = auto()  # worth another try, but not for day after day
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
    for attempt in range(retries):
        try:
            return _zip_of(*_get(url, timeout))
        except Failure as failure:
            if failure.trouble not in (Trouble.BUSY, Trouble.NO_REPLY):
                raise
        time.sleep(BACK_OFF_SECONDS * 2**attempt)
    return _zip_of(*_get(url, timeout))


def _get(url: str, timeout: float) -> tuple[int, bytes]:
    """Return the reply's status and its body, whatever the status."""
    deadline = time.monotonic() + 2 * timeout
    try:
        request = urllib.request.Request(url, headers={"User-Agent": f"isda-cds/{__version__}"})
        try:
            # A new opener, because it reads the environment's proxy settings when it is made.
            reply = urllib.request.build_opener().open(request, timeout=timeout)
        except HTTPError as error:
            reply = error
        with reply:
            return reply.status, _body(reply, deadline)
    except IncompleteRead:
        raise Failure("the reply was cut short", Trouble.BUSY) from None
    except (OSError, HTTPException, ValueError) as error:
        raise Failure(f"no reply ({getattr(error, 'reason', error)})", Trouble.NO_REPLY) from None


def _body(reply: HTTPResponse, deadline: float) -> bytes:
    body = b""
    while chunk := reply.read1(1 << 16):
        body += chunk
        if len(body) > limits.MAX_RATE_FILE_BYTES:
            raise Failure("the reply is over 1 MiB, too large for a rate file")
        if time.monotonic() > deadline:
            raise TimeoutError("the reply came too slowly")
    if reply.length:
        raise IncompleteRead(body)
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
    if status >= 500 or status in (408, 429):
        raise Failure(reason, Trouble.BUSY)
    raise Failure(f"{reason}; no file for that day?" if status == 404 else reason)


def _words(body: bytes) -> str:
    """Return what a text or a page says, in characters that are safe on a terminal."""
    text = body.decode("utf-16" if body.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8", "replace")
    # Addresses go before anything is cut, which could leave half of one.
    text = without_addresses(html.unescape(re.sub(r"<[^<>]*>", " ", text)))
    return " ".join(re.sub(r"[^ -~]", " ", text).split())
