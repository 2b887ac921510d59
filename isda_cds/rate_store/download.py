"""Fetching the published rate files into the store."""

import io
import itertools
import os
import re
import warnings
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Literal, NamedTuple

from isda_cds._files import replacing
from isda_cds._frozen import lazy
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.values import read_currency, read_switch
from isda_cds._types import Date, PathLike
from isda_cds.conventions.currencies import CURRENCIES
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import Key, RateHistory
from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.errors import CdsError, InputError, InputWarning
from isda_cds.rate_store import service
from isda_cds.rate_store.service import Failure, Trouble
from isda_cds.rate_store.store import (
    THREE_WAYS,
    is_weekday,
    published_name,
    read_published,
    read_trade_date,
    read_zipped_xml,
    store_folder,
)
from isda_cds.tables.source import as_path

Outcome = Literal["downloaded", "present", "changed", "unchanged", "failed"]

_SERVED_CURRENCIES = ("USD", "EUR", "GBP", "JPY", "CHF", "AUD")
_FIRST_SERVED_YEAR = 2021
_MAX_DAYS = 366 * 30
# After this many days in a row without an answer, or forbidden, the rest would fail too.
_HOPELESS_DAYS = 3


class Fetched(NamedTuple):
    """The outcome of fetching one day's rates. `reason` says why it failed, or how it changed."""

    trade_date: date
    path: Path
    outcome: Outcome
    reason: str = ""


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
        self._email, self.base_url = _read_email(email), _read_base_url(base_url)
        if not isinstance(timeout, (int, float)) or not 0 < timeout <= 3600:
            raise InputError(f"timeout is {timeout!r:.60}; it must be seconds, above 0 and up to 3600")
        if not isinstance(retries, int) or not 0 <= retries <= 10:
            raise InputError(f"retries is {retries!r:.60}; it must be a whole number from 0 to 10")
        self._timeout, self._retries = timeout, retries
        self.folder = store_folder() if store is None else as_path(store)
        self.refusal = ""  # why the service refused the address, and what to do
        self._hopeless_days = 0
        self._notes: set[str] = set()

    def first_note(self, currency: str, day: date) -> str:
        """Return what `not_served` says, unless this run has been told so already."""
        note = not_served(currency, day)
        is_new = note not in self._notes
        self._notes.add(note)
        return note if is_new else ""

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
        path = self.folder / published_name(currency, day)
        stored = _stored_quotes(path, currency, day)
        if stored and not refresh:
            return Fetched(day, path, "present")
        if self.refusal:
            return Fetched(day, path, "failed", f"not tried: {self.refusal}")
        if self._hopeless_days >= _HOPELESS_DAYS:
            return Fetched(day, path, "failed", f"not tried, after {_HOPELESS_DAYS} failures in a row")
        try:
            body = service.download(self.base_url, path.name, self._email, self._timeout, self._retries)
            quotes = _quotes_in(body, currency, day)
            _check_standard(quotes)
        except Failure as failure:
            return Fetched(day, path, "failed", self._note_failure(failure, currency, day))
        self._hopeless_days = 0
        # The quotes decide, not the bytes: a zip that is packed anew has another time in it.
        if quotes == stored:
            return Fetched(day, path, "unchanged")
        change = f"{_difference(stored, quotes)}; the older file is {_keep_copy(path).name}" if stored else ""
        with replacing(path) as file:
            file.write(body)
        return Fetched(day, path, "changed" if stored else "downloaded", change)

    def _note_failure(self, failure: Failure, currency: str, day: date) -> str:
        is_hopeless = failure.trouble in (Trouble.NO_REPLY, Trouble.FORBIDDEN)
        self._hopeless_days = self._hopeless_days + 1 if is_hopeless else 0
        if failure.trouble is Trouble.REFUSED:
            self.refusal = str(failure)
        elif note := not_served(currency, day):
            return f"{failure}; {note}"
        return str(failure)


def not_served(currency: str, day: date) -> str:
    """Say what the service has, if this file is probably not among it. It is asked for all the same."""
    if currency in _SERVED_CURRENCIES and day.year >= _FIRST_SERVED_YEAR:
        return ""
    wanted = f"earlier {currency} files" if currency in _SERVED_CURRENCIES else currency
    return (
        f"the publisher serves {', '.join(_SERVED_CURRENCIES)} from about {_FIRST_SERVED_YEAR} on, "
        f"so it probably has no {wanted}"
    )


def _read_email(email: str | None) -> str:
    email = os.environ.get("ISDA_CDS_EMAIL") if email is None else email
    if not isinstance(email, str) or not re.fullmatch(r"[^@\s]+@[^@\s]+", email) or not email.isprintable():
        raise InputError(
            f"email must be the address registered with the publisher at {service.BASE_URL}: "
            "pass --email or set ISDA_CDS_EMAIL"
        )
    return email


def _read_base_url(base_url: str | None) -> str:
    if base_url is None:
        base_url = os.environ.get("ISDA_CDS_BASE_URL") or service.BASE_URL
    if not isinstance(base_url, str) or not re.fullmatch(r"https?://[^\s?#/][^\s?#]*", base_url):
        shown = service.without_addresses(repr(base_url))
        raise InputError(f"base_url is {shown:.100}; it must be an http or https address without a query")
    return base_url


def _quotes_in(body: bytes, currency: str, trade_date: date) -> RateQuotes:
    try:
        curves = read_zipped_xml(io.BytesIO(body), "the reply")
    except InputError as error:
        raise Failure(str(error)) from None
    days = {(curve.currency, curve.trade_date) for curve in curves}
    if days != {(currency, trade_date)}:
        held = ", ".join(f"{code} {day}" for code, day in sorted(days)) or "no rate file"
        raise Failure(f"the reply holds {held}, not {currency} {trade_date}")
    try:
        RateHistory(curves).curve(trade_date, currency)
    except InputError as error:
        raise Failure(f"the reply gives no curve: {error}") from None
    return curves[0]


def _check_standard(curve: RateQuotes) -> None:
    """The publisher began its OIS curves before the model took them up."""
    since = CURRENCIES[curve.currency].ois_since
    if since and curve.trade_date.isoformat() < since and any(kind == "ois" for kind, _, _ in curve.quotes):
        raise Failure(
            f"the reply is an OIS curve, but the model used deposits and swaps for {curve.currency} before "
            f"{since}, so its figures would not match that day's; pass a file of those with --rates"
        )


def _stored_quotes(path: Path, currency: str, trade_date: date) -> RateQuotes | None:
    try:
        return _quotes_in(path.read_bytes(), currency, trade_date)
    except (FileNotFoundError, Failure):
        return None


def _difference(old: RateQuotes, new: RateQuotes) -> str:
    before = {tenor: rate for _, tenor, rate in old.quotes}
    after = {tenor: rate for _, tenor, rate in new.quotes}
    changes = [
        f"{tenor} from {before.get(tenor, 'none')} to {after.get(tenor, 'none')}"
        for tenor in before | after
        if before.get(tenor) != after.get(tenor)
    ]
    more = f" and {len(changes) - 3} more" if len(changes) > 3 else ""
    return ", ".join(changes[:3]) + more or "the rates are the same, but not their terms"


def _keep_copy(path: Path) -> Path:
    """Copy a file to the first free name of .old1, .old2 and so on. No release reads such a suffix."""
    names = (path.with_name(f"{path.name}.old{number}") for number in itertools.count(1))
    copy = next(name for name in names if not name.exists())
    with replacing(copy) as file:
        file.write(path.read_bytes())
    return copy


def weekdays(start: Date, end: Date | None) -> list[date]:
    first = read_trade_date("start", start)
    last = first if end is None else read_trade_date("end", end)
    if first.year < 2000 or not 0 <= (last - first).days <= _MAX_DAYS:
        raise InputError(
            f"the dates run from {first} to {last}; they must go forward, from 2000 on, by at most 30 years"
        )
    days = [day for n in range((last - first).days + 1) if is_weekday(day := first + timedelta(n))]
    if not days:
        raise InputError(f"there is no weekday from {first} to {last}, and only weekdays have rate files")
    return days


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
    if downloader.base_url == service.BASE_URL and (note := not_served(currency, days[0])):
        warnings.warn(note, InputWarning, stacklevel=2)
    return downloader.fetch_days(currency, days, refresh, progress)


class DownloadStopped(CdsError):
    """No day can be downloaded. It is no InputError, which would fail one row and go on to the next."""


class FetchingRates(RateHistory):
    """Downloads a day when its curve is first asked for, unless exact rates for it are at hand.

    `connect` is called at the first download, so a run that lacks nothing needs no e-mail address.
    """

    _at_hand: RateHistory
    _keys_at_hand: set[Key]
    _connect: Callable[[], Downloader]
    _say: Callable[[str], None]
    _tried: dict[Key, RateHistory | str]  # a day's file, or why there is none

    def __init__(
        self, at_hand: RateHistory, connect: Callable[[], Downloader], say: Callable[[str], None]
    ) -> None:
        super().__init__(())
        keys = {(day, currency) for currency, days in at_hand._days.items() for day in days}
        vars(self).update(
            _at_hand=at_hand, _days=at_hand._days, _keys_at_hand=keys, _connect=connect, _say=say, _tried={}
        )

    @lazy
    def _downloader(self) -> Downloader:
        return self._connect()

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        for earlier in range(day, day - max_age_days - 1, -1):
            if found := self._of_the_day(earlier, currency):
                return found if earlier == day else found._moved_to(day)
        why = self._tried.get((day, currency), "only weekdays have rate files")
        remedy = f", nor for the {max_age_days} days before" if max_age_days else ""
        raise InputError(
            f"no {currency} rates for {to_date(day)}{remedy}: {why}. --max-age-days lets it take earlier ones.",
            code="no_rates",
        )

    def _of_the_day(self, day: int, currency: str) -> RateCurve | None:
        key = day, currency
        at_hand = self._at_hand._curve(day, currency, 0) if key in self._keys_at_hand else None
        if (at_hand and not at_hand._is_stand_in) or not is_weekday(to_date(day)):
            return at_hand
        if key not in self._tried:
            self._tried[key] = self._fetch(to_date(day), currency)
        fetched = self._tried[key]
        return at_hand if isinstance(fetched, str) else fetched._curve(day, currency, 0)

    def _fetch(self, day: date, currency: str) -> RateHistory | str:
        try:
            downloader = self._downloader
        except InputError as error:
            raise DownloadStopped(
                f"--fetch cannot download the {currency} rates for {day}: {error}. {THREE_WAYS}"
            ) from None
        if note := downloader.first_note(currency, day):
            self._say(note)
        fetched = downloader.fetch(currency, day)
        if downloader.refusal:
            raise DownloadStopped(downloader.refusal)
        if fetched.outcome == "failed":
            return fetched.reason
        if fetched.outcome == "downloaded":
            self._say(f"downloaded the {currency} rates for {day} to {fetched.path}")
        return RateHistory(read_published(fetched.path))
