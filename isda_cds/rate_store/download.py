"""Fetching the published rate files into the store. Nothing else in the package uses the network."""

import html
import io
import itertools
import logging
import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import unquote, urlencode
from urllib.request import getproxies, proxy_bypass

import urllib3
from urllib3.exceptions import HTTPError

from isda_cds._files import replacing
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.values import read_count, read_currency, read_switch
from isda_cds._types import Date, PathLike
from isda_cds._version import __version__
from isda_cds.conventions.currencies import CURRENCIES
from isda_cds.curves.rate_curve import RateCurve, RateQuotes
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import CdsError, InputError, InputWarning
from isda_cds.rate_store import store
from isda_cds.rate_store.store import store_folder
from isda_cds.tables.source import as_path

BASE_URL = "https://rfr.spglobal.com"
_SERVED_CURRENCIES = ("USD", "EUR", "GBP", "JPY", "CHF", "AUD")
_FIRST_SERVED_YEAR = 2021
_BUSY = (408, 429, 502, 503, 504)  # the service refuses with status 500, so that is never retried
_HOPELESS_DAYS = 3  # after so many in a row without an answer, or forbidden, the rest would fail too
_LOGGERS = ("urllib3.connection", "urllib3.connectionpool", "urllib3.poolmanager", "urllib3.util.retry")
# The service refuses an address in a short text, with status 200 or 500.
_REFUSAL = re.compile(
    r"(user|e-?mail|address).{0,40}(not known|unknown|not registered|not recogni[sz]ed)|unknown (user|e-?mail)"
    r"|accept.{0,80}(terms|disclaimer)|(terms|disclaimer).{0,80}(accept|expired|lapsed)",
    re.IGNORECASE,
)
_LONGEST_REFUSAL = 1000


class Fetched(NamedTuple):
    """The outcome of fetching one day's rates. `reason` says why it failed, or how it changed."""

    trade_date: date
    path: Path
    outcome: Literal["downloaded", "present", "changed", "unchanged", "failed"]
    reason: str = ""


def _without_addresses(text: str) -> str:
    """Blank out e-mail addresses. Replies and redirects repeat the user's, plain or escaped."""

    def blanked(word: re.Match[str]) -> str:
        is_address = re.search(r"\S@|email=", unquote(unquote(html.unescape(word[0]))), re.IGNORECASE)
        return "[address]" if is_address else word[0]

    return re.sub(r"\S+", blanked, text)


@contextmanager
def _logs_without_addresses() -> Iterator[None]:
    """urllib3 logs each URL, and ours hold the user's address."""

    def blank(record: logging.LogRecord) -> bool:
        record.msg, record.args, record.exc_info = _without_addresses(record.getMessage()), (), None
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
    login = urllib3.make_headers(proxy_basic_auth=unquote(urllib3.util.parse_url(proxy).auth or "") or None)
    return urllib3.ProxyManager(proxy, headers=headers, proxy_headers=login)


def _get(url: str, timeout: float, retries: int) -> tuple[int, bytes]:
    """Return the reply's status and its body, of which no more is read than shows that it is too large."""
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
    with _logs_without_addresses(), _pool(url) as pool:
        while True:
            with pool.request("GET", url, retries=retry, timeout=timeout, preload_content=False) as reply:
                try:
                    return reply.status, reply.read(store.MAX_FILE_BYTES + 1)
                except HTTPError as error:  # urllib3 does not retry a body that it has left to us
                    retry = (reply.retries or retry).increment("GET", error=error)
            retry.sleep()


def _words(body: bytes) -> str:
    """Return what a text or a page says."""
    text = body.decode("utf-16" if body.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8", "replace")
    # Addresses go before anything is cut, which could leave half of one.
    return " ".join(_without_addresses(html.unescape(re.sub(r"<[^<>]*>", " ", text))).split())


def _quotes_in(body: bytes, currency: str, day: date) -> RateQuotes:
    """Return the quotes in a zip, if they are that day's and build a curve."""
    curves = store.read_zipped_xml(io.BytesIO(body), "the reply")
    held = sorted({f"{curve.currency} {curve.trade_date}" for curve in curves})
    if held != [f"{currency} {day}"]:
        raise InputError(f"the reply holds {', '.join(held) or 'no rate file'}, not {currency} {day}")
    try:
        RateHistory(curves).curve(day, currency)
    except InputError as error:
        raise InputError(f"the reply gives no curve: {error}") from None
    return curves[0]


def _check_standard(curve: RateQuotes) -> None:
    """The publisher began its OIS curves before the model took them up."""
    if curve.early_ois_caveat:
        since = CURRENCIES[curve.currency].ois_since
        raise InputError(
            f"the reply is an OIS curve, but the model used deposits and swaps for {curve.currency} before "
            f"{since}, so its figures would not match that day's; pass a file of those with --rates"
        )


def _keep_copy(path: Path) -> Path:
    """Copy a file to the first free name of .old1, .old2 and so on. No release reads such a suffix."""
    names = (path.with_name(f"{path.name}.old{number}") for number in itertools.count(1))
    copy = next(name for name in names if not name.exists())
    with replacing(copy) as file:
        file.write(path.read_bytes())
    return copy


class Downloader:
    """One run of downloads. Once the service has refused the address, it asks for nothing more."""

    def __init__(
        self,
        *,
        email: str | None = None,
        store: PathLike | None = None,
        base_url: str | None = None,
        timeout: float = 30.0,
        retries: int = 3,
    ) -> None:
        email = os.environ.get("ISDA_CDS_EMAIL") if email is None else email
        if not (isinstance(email, str) and re.fullmatch(r"[^@\s]+@[^@\s]+", email) and email.isprintable()):
            raise InputError(
                f"email must be the address registered with the publisher at {BASE_URL}: "
                "pass --email or set ISDA_CDS_EMAIL"
            )
        base_url = (os.environ.get("ISDA_CDS_BASE_URL") or BASE_URL) if base_url is None else base_url
        if not isinstance(base_url, str) or not re.fullmatch(r"https?://[^\s?#/][^\s?#]*", base_url):
            shown = _without_addresses(repr(base_url))
            raise InputError(f"base_url is {shown:.100}; it must be an http or https address without a query")
        if not isinstance(timeout, (int, float)) or not 0 < timeout <= 3600:
            raise InputError(f"timeout is {timeout!r:.60}; it must be seconds, above 0 and up to 3600")
        self.base_url, self._query = base_url.rstrip("/"), urlencode({"email": email}, safe="@")
        self._timeout, self._retries = timeout, read_count("retries", retries, 0, 10)
        self.folder = store_folder() if store is None else as_path(store)
        self.refusal = ""  # why the service refused the address, and what to do
        self._hopeless_days = 0
        self._has_noted = False

    def first_note(self, currency: str, day: date) -> str:
        """Say, once in a run, what the service has if this file is probably not among it."""
        if self._has_noted or (currency in _SERVED_CURRENCIES and day.year >= _FIRST_SERVED_YEAR):
            return ""
        self._has_noted = True
        served = f"{', '.join(_SERVED_CURRENCIES)} from about {_FIRST_SERVED_YEAR} on"
        return f"the publisher serves {served}, so it probably has no {currency} file for {day}"

    def fetch_days(
        self, currency: str, days: Sequence[date], refresh: bool, progress: Callable[[float], None] | None
    ) -> list[Fetched]:
        results = []
        for day in days:
            results.append(self.fetch(currency, day, refresh))
            if progress:
                progress(len(results) / len(days))
        return results

    def fetch(self, currency: str, day: date, refresh: bool = False) -> Fetched:
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / store.published_name(currency, day)
        try:
            stored = _quotes_in(path.read_bytes(), currency, day)
        except (FileNotFoundError, InputError):
            stored = None
        if stored and not refresh:
            return Fetched(day, path, "present")
        try:
            body = self._download(path.name)
            _check_standard(quotes := _quotes_in(body, currency, day))
        except InputError as error:
            return Fetched(day, path, "failed", _without_addresses(str(error)))
        if quotes == stored:  # the bytes cannot decide: a zip that is packed anew has another time in it
            return Fetched(day, path, "unchanged")
        change = f"the older file is {_keep_copy(path).name}" if stored else ""
        with replacing(path) as file:
            file.write(body)
        return Fetched(day, path, "changed" if stored else "downloaded", change)

    def _download(self, name: str) -> bytes:
        if self.refusal or self._hopeless_days >= _HOPELESS_DAYS:
            raise InputError(f"not tried: {self.refusal or f'{_HOPELESS_DAYS} days in a row have failed'}")
        try:
            status, body = _get(f"{self.base_url}/{name}?{self._query}", self._timeout, self._retries)
        except (HTTPError, OSError, ValueError) as error:
            self._hopeless_days += 1
            raise InputError(f"no reply, or one cut short ({getattr(error, 'reason', error)})") from None
        self._hopeless_days = self._hopeless_days + 1 if status in (401, 403, 407) else 0
        if len(body) > store.MAX_FILE_BYTES:
            raise InputError("the reply is over 1 MiB, too large for a rate file")
        if body.startswith(b"PK") and status < 300:
            return body
        words = _words(body)
        if len(words) <= _LONGEST_REFUSAL and _REFUSAL.search(words):
            self.refusal = (
                f"the publisher refuses the e-mail address (it says {words[:150]!r}). Check its spelling, and "
                f"register it or accept the terms of use, as is due each year, at {BASE_URL}"
            )
        said = repr(words[:150]) if words else "the reply is empty"
        raise InputError(self.refusal or f"the publisher sent no rate file (HTTP {status}: {said})")


def weekdays(start: Date, end: Date | None) -> list[date]:
    first = store.read_trade_date("start", start)
    last = first if end is None else store.read_trade_date("end", end)
    if first.year < 2000 or not 0 <= (last - first).days <= 366 * 30:
        raise InputError(
            f"the dates run from {first} to {last}; they must go forward, from 2000 on, by at most 30 years"
        )
    every_day = (first + timedelta(n) for n in range((last - first).days + 1))
    if days := list(filter(store.is_weekday, every_day)):
        return days
    raise InputError(f"there is no weekday from {first} to {last}, and only weekdays have rate files")


def fetch_rates(
    currency: str,
    start: Date,
    end: Date | None = None,
    *,
    email: str | None = None,
    store: PathLike | None = None,
    base_url: str | None = None,
    timeout: float = 30.0,
    retries: int = 3,
    progress: Callable[[float], None] | None = None,
    refresh: bool = False,
) -> list[Fetched]:
    """Download the published rate files for the trade dates from `start` to `end`, both included.

    `email` is the address registered with the publisher (default: $ISDA_CDS_EMAIL). Files go unchanged
    into the folder `store` (default: the user's cache folder). Days already there are skipped, unless
    `refresh` asks for them again; a file that has changed is then kept beside the new one.
    `timeout` is in seconds, and `progress` is called with the share done, from 0 to 1.

    Returns a record for each weekday, with `trade_date`, `path`, `outcome` and `reason`. The outcome is
    "downloaded", "present" or "failed", or for a refreshed day "changed" or "unchanged". A failed day
    raises nothing and stores nothing. If the publisher refuses the address, no further day is asked for.
    """
    currency, days = read_currency(currency), weekdays(start, end)
    downloader = Downloader(email=email, store=store, base_url=base_url, timeout=timeout, retries=retries)
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of the share done")
    refresh = read_switch("refresh", refresh)
    # A mirror may well have more.
    if downloader.base_url == BASE_URL and (note := downloader.first_note(currency, days[0])):
        warnings.warn(note, InputWarning, stacklevel=2)
    return downloader.fetch_days(currency, days, refresh, progress)


class FetchingRates(RateHistory):
    """Downloads a day when its curve is first asked for, unless exact rates for it are at hand.

    `connect` is called at the first download, so a run that lacks nothing needs no e-mail address.
    """

    _at_hand: RateHistory
    _connect: Callable[[], Downloader]
    _say: Callable[[str], None]
    _fetched: Callable[[int, str], RateCurve | str]  # a day's curve, or why there is none

    def __init__(
        self, at_hand: RateHistory, connect: Callable[[], Downloader], say: Callable[[str], None]
    ) -> None:
        super().__init__(())
        vars(self).update(_at_hand=at_hand, _days=at_hand._days, _connect=cache(connect), _say=say)
        vars(self).update(_fetched=cache(self._fetch))

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        for earlier in range(day, day - max_age_days - 1, -1):
            is_at_hand = earlier in self._days.get(currency, ())
            curve = self._at_hand._curve(earlier, currency, 0) if is_at_hand else None
            if not curve or (curve._source and curve._source.caveat):
                fetched = self._fetched(earlier, currency)
                curve = curve if isinstance(fetched, str) else fetched
            if curve:
                return curve if earlier == day else curve._moved_to(day)
        raise InputError(
            f"no {currency} rates for {to_date(day)}: {self._fetched(day, currency)}. "
            f"--max-age-days, which is {max_age_days}, lets it take earlier ones.",
            code="no_rates",
        )

    def _fetch(self, day_number: int, currency: str) -> RateCurve | str:
        if not store.is_weekday(day := to_date(day_number)):
            return "only weekdays have rate files"
        try:
            downloader = self._connect()
        except InputError as error:
            cause = f"--fetch cannot download the {currency} rates for {day}: {error}"
            raise CdsError(f"{cause}. {store.THREE_WAYS}") from None
        if note := downloader.first_note(currency, day):
            self._say(note)
        fetched = downloader.fetch(currency, day)
        if downloader.refusal:
            raise CdsError(downloader.refusal)  # an InputError would fail one row and go on to the next
        if fetched.outcome == "failed":
            return fetched.reason
        if fetched.outcome == "downloaded":
            self._say(f"downloaded the {currency} rates for {day} to {fetched.path}")
        return RateHistory(store.read_published(fetched.path)).curve(day, currency)
