"""Fetching the published rate files into the store. Nothing else in the package uses the network."""

from __future__ import annotations

import io
import math
import os
import re
import time
import urllib.request
from collections.abc import Callable
from datetime import date, timedelta
from http.client import HTTPException, IncompleteRead
from pathlib import Path
from typing import Any, NamedTuple
from urllib.error import HTTPError
from urllib.parse import urlencode

from isda_cds._atomic import atomic_file
from isda_cds._version import __version__
from isda_cds.errors import InputError
from isda_cds.fields.cells import parse_argument
from isda_cds.fields.dates import parse_date
from isda_cds.fields.words import parse_currency
from isda_cds.rate_files.published import read_zipped_xml
from isda_cds.rate_files.store import published_name, store_folder
from isda_cds.tables import limits
from isda_cds.tables.source import as_path

BASE_URL = "https://rfr.spglobal.com"
BACK_OFF_SECONDS = 0.5
_MAX_DAYS = 366 * 30
# After this many days in a row without an answer, or with the address refused, the rest would fail too.
_HOPELESS_DAYS = 3


class Fetched(NamedTuple):
    """What became of one trade date's file."""

    trade_date: date
    path: Path
    outcome: str  # "downloaded", "present" or "failed"
    reason: str = ""


class _Failure(Exception):
    def __init__(self, reason: str, *, retry: bool = False, hopeless: bool = False) -> None:
        super().__init__(reason)
        self.retry, self.hopeless = retry, hopeless


def _get(url: str, timeout: float) -> bytes:
    request = urllib.request.Request(url, headers={"User-Agent": f"isda-cds/{__version__}"})
    body, deadline = b"", time.monotonic() + 2 * timeout
    try:
        # A new opener, because it reads the environment's proxy settings when it is made.
        with urllib.request.build_opener().open(request, timeout=timeout) as reply:
            while chunk := reply.read1(1 << 16):
                body += chunk
                if len(body) > limits.MAX_RATE_FILE_BYTES:
                    raise _Failure("the reply is over 1 MiB, too large for a rate file")
                if time.monotonic() > deadline:
                    raise TimeoutError("the reply came too slowly")
            if reply.length:
                raise IncompleteRead(body)
    except HTTPError as error:
        error.close()
        refused = error.code in (401, 403, 407)
        hint = "; is the address registered?" if refused else "; no file for that day?" * (error.code == 404)
        retry = error.code >= 500 or error.code in (408, 429)
        raise _Failure(f"HTTP {error.code}{hint}", retry=retry, hopeless=refused) from None
    except IncompleteRead:
        raise _Failure("the reply was cut short", retry=True) from None
    except (OSError, HTTPException, ValueError) as error:
        raise _Failure(f"no reply ({getattr(error, 'reason', error)})", retry=True, hopeless=True) from None
    return body


def _check(body: bytes, currency: str, trade_date: date) -> None:
    if not body.startswith(b"PK"):
        words = " ".join(re.sub(r"<[^<>]*>|[^ -~]", " ", body[:2000].decode("latin-1")).split())
        raise _Failure(f"the reply is not a rate file: {words[:150]!r}" if body else "the reply is empty")
    try:
        days = {
            (curve.currency, curve.trade_date) for curve in read_zipped_xml(io.BytesIO(body), "the reply")
        }
    except InputError as error:
        raise _Failure(str(error)) from None
    if days != {(currency, trade_date)}:
        held = ", ".join(f"{code} {day}" for code, day in sorted(days)) or "no rate file"
        raise _Failure(f"the reply holds {held}, not {currency} {trade_date}")


def _is_present(path: Path, currency: str, trade_date: date) -> bool:
    try:
        _check(path.read_bytes(), currency, trade_date)
    except (FileNotFoundError, _Failure):
        return False
    return True


def _download(url: str, timeout: float, retries: int) -> bytes:
    for attempt in range(retries):
        try:
            return _get(url, timeout)
        except _Failure as failure:
            if not failure.retry:
                raise
        time.sleep(BACK_OFF_SECONDS * 2**attempt)
    return _get(url, timeout)


def _weekdays(start: Any, end: Any) -> list[date]:
    first = parse_argument("start", start, parse_date)
    last = first if end is None else parse_argument("end", end, parse_date)
    if first.year < 2000 or not 0 <= (last - first).days <= _MAX_DAYS:
        raise InputError(
            f"the dates run from {first} to {last}; they must go forward, from 2000 on, by at most 30 years"
        )
    days = [day for n in range((last - first).days + 1) if (day := first + timedelta(n)).weekday() < 5]
    if not days:
        raise InputError(f"there is no weekday from {first} to {last}, and only weekdays have rate files")
    return days


def fetch_rates(
    currency: str,
    start: Any,
    end: Any = None,
    *,
    email: str | None = None,
    store: Any = None,
    base_url: str | None = None,
    timeout: float = 30.0,
    retries: int = 3,
    progress: Callable[[float], None] | None = None,
) -> list[Fetched]:
    """Download the published rate files for the trade dates from `start` to `end`, both included.

    `email` is the address registered with the publisher (default: $ISDA_CDS_EMAIL). Files go unchanged
    into the folder `store` (default: the user's cache folder), and days already there are skipped.
    `timeout` is in seconds, and `progress` is called with the share done, from 0 to 1.

    Returns a record for each weekday, with `trade_date`, `path`, `outcome` ("downloaded", "present" or
    "failed") and `reason`. A failed day raises nothing and stores nothing.
    """
    currency, days = parse_argument("currency", currency, parse_currency), _weekdays(start, end)
    email = os.environ.get("ISDA_CDS_EMAIL") if email is None else email
    if not isinstance(email, str) or not re.fullmatch(r"[^@\s]+@[^@\s]+", email) or not email.isprintable():
        raise InputError(
            "email must be the address registered with the publisher: pass --email or set ISDA_CDS_EMAIL"
        )
    base_url = (os.environ.get("ISDA_CDS_BASE_URL") or BASE_URL) if base_url is None else base_url
    if not isinstance(base_url, str) or not re.fullmatch(r"https?://[^\s?#/][^\s?#]*", base_url):
        raise InputError(
            f"base_url is {base_url!r:.100}; it must be an http or https address without a query"
        )
    if not isinstance(timeout, (int, float)) or math.isnan(timeout) or not 0 < timeout <= 3600:
        raise InputError(f"timeout is {timeout!r:.60}; it must be seconds, above 0 and up to 3600")
    if not isinstance(retries, int) or not 0 <= retries <= 10:
        raise InputError(f"retries is {retries!r:.60}; it must be a whole number from 0 to 10")
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of the share done")
    folder = store_folder() if store is None else as_path(store)
    folder.mkdir(parents=True, exist_ok=True)

    results, hopeless = [], 0
    for day in days:
        path = folder / published_name(currency, day)
        if _is_present(path, currency, day):
            results.append(Fetched(day, path, "present"))
        elif hopeless >= _HOPELESS_DAYS:
            results.append(Fetched(day, path, "failed", f"not tried, after {hopeless} failures in a row"))
        else:
            try:
                url = f"{base_url.rstrip('/')}/{path.name}?{urlencode({'email': email}, safe='@')}"
                body = _download(url, timeout, retries)
                _check(body, currency, day)
            except _Failure as failure:
                results.append(Fetched(day, path, "failed", str(failure)))
                hopeless = hopeless + 1 if failure.hopeless else 0
            else:
                with atomic_file(path) as file:
                    file.write(body)
                results.append(Fetched(day, path, "downloaded"))
                hopeless = 0
        if progress:
            progress(len(results) / len(days))
    return results
