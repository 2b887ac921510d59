"""The store: a folder of the publisher's zips under their own names, each parsed only when it is needed."""

from __future__ import annotations

import csv
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeVar

import numpy as np

from isda_cds._inputs.dates import read_day, to_date
from isda_cds._inputs.values import read_currency
from isda_cds._types import Date
from isda_cds.conventions.model import read_period
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import Key, RateHistory, by_key, days_by_currency
from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.tables.source import open_zip, unpacking
from isda_cds.tables.table import check_limit, unreadable

_MONDAY, _FRIDAY, _SUNDAY = 0, 4, 6


def is_weekday(day: date) -> bool:
    return day.weekday() <= _FRIDAY


def weekday_before(day: date) -> date:
    return day - timedelta({_MONDAY: 3, _SUNDAY: 2}.get(day.weekday(), 1))


def weekday_after(day: date) -> date:
    return day + timedelta(1 if day.weekday() < _FRIDAY else 7 - day.weekday())


def is_today(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == "today"


def read_trade_date(name: str, value: Date) -> date:
    return date.today() if is_today(value) else to_date(read_day(name, value))


if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_FILE_BYTES = 1 << 20

_T = TypeVar("_T")
_BLOCKS = {"deposits": "deposit", "swaps": "swap", "ois": "ois"}


def _trade_date(text: str) -> date:
    from dateutil.parser import isoparse

    if "T" not in text:
        return isoparse(text).date()
    # Local midnight is written in UTC, so it can be up to half a day either side.
    return (isoparse(text) + timedelta(hours=12)).date()


def _tenor(text: str) -> str:
    months, days = read_period("tenor", text)
    if days:
        return f"{days // 7}W" if text[-1] in "wW" else f"{days}D"
    return f"{months}M" if months % 12 else f"{months // 12}Y"


def _day_count(text: str) -> str:
    """The published files write ACT/365 for Actual/Actual ISDA."""
    return "ACT/ACT" if text.upper() == "ACT/365" else text.upper()


def _calendar(text: str) -> str:
    return "none" if text.lower() == "none" else text.upper()


def _optional(parent: Element, tag: str, parse: Callable[[str], _T], name: str) -> _T | None:
    """Return the value of a tag, which may be repeated but not contradicted."""
    values = set()
    for text in filter(None, ((element.text or "").strip() for element in parent.iter(tag))):
        try:
            values.add(parse(text))
        except (ValueError, OverflowError):
            raise unreadable(f"{name}: <{tag}> is {text[:60]!r}, which is not a valid {tag}") from None
    if len(values) > 1:
        raise unreadable(f"{name}: <{parent.tag}> needs one <{tag}>, and has {len(values)} different ones")
    return next(iter(values), None)


def _required(parent: Element, tag: str, parse: Callable[[str], _T], name: str) -> _T:
    value = _optional(parent, tag, parse, name)
    if value is None:
        raise unreadable(f"{name}: <{parent.tag}> needs one <{tag}>, and has none")
    return value


def _read_curve(curve: Element, name: str) -> RateQuotes:
    from dateutil.parser import isoparse

    if (rule := _optional(curve, "baddayconvention", str.upper, name)) not in (None, "M"):
        raise unreadable(f"{name}: <baddayconvention> is {rule!r}; the model has only M, modified following")
    quotes = tuple(
        (kind, _required(point, "tenor", _tenor, name), _required(point, "parrate", float, name))
        for tag, kind in _BLOCKS.items()
        for point in curve.iterfind(f"{tag}//curvepoint")
    )
    if not quotes:
        raise unreadable(f"{name} holds no rates: no <curvepoint> under <deposits>, <swaps> or <ois>")
    if len(quotes) != len(curve.findall(".//curvepoint")):
        raise unreadable(f"{name} has a <curvepoint> outside <deposits>, <swaps> and <ois>")
    return RateQuotes(
        trade_date=_required(curve, "effectiveasof", _trade_date, name),
        currency=_required(curve, "currency", read_currency, name),
        quotes=quotes,
        spot_date=_optional(curve, "spotdate", lambda text: isoparse(text).date(), name),
        deposit_day_count=_optional(curve, "daycountconvention", _day_count, name),
        fixed_day_count=_optional(curve, "fixeddaycountconvention", _day_count, name),
        fixed_frequency=_optional(curve, "fixedpaymentfrequency", _tenor, name),
        calendar=_optional(curve, "calendar", _calendar, name),
    )


def read_xml(file: IO[bytes], name: str) -> Element:
    """Return the root, with tags in lower case and without namespaces."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, fromstring

    with unpacking(name):
        data = file.read(MAX_FILE_BYTES + 1)
    check_limit(name, len(data), MAX_FILE_BYTES, "bytes (1 MiB) for a rate file in XML")
    if re.search(rb"(?i)<(!doctype )?html", data[:200]):
        raise unreadable(f"{name} is a web page, not a rate file")
    try:
        root = fromstring(data.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise unreadable(f"{name} has a DOCTYPE; XML entities are never expanded, so it is refused") from None
    except (ParseError, LookupError, ValueError) as error:
        raise unreadable(f"{name} is not well-formed XML, or is cut short ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def published_curves(root: Element, name: str) -> list[RateQuotes]:
    curves = [_read_curve(curve, name) for curve in root.iter("interestratecurve")]
    if not curves:
        raise unreadable(f"{name} is not a rate file: it has no <interestRateCurve>")
    return curves


def read_zipped_xml(file: IO[bytes], name: str) -> list[RateQuotes]:
    """Read a zip's XML members, if it has any, in memory. Their names are only used in messages."""
    archive, members = open_zip(file, name)
    curves = []
    for member in members:
        if member.filename.lower().endswith(".xml"):
            part_name = f"{name} ({member.filename[:100]!r})"
            with unpacking(name), archive.open(member) as part:
                curves += published_curves(read_xml(part, part_name), part_name)
    return curves


THREE_WAYS = (
    "There are three ways to get rates. (1) The publisher's file is exact, and needs registration: add "
    "--fetch --email ADDRESS, or run `isda-cds rates fetch`. (2) A Treasury or FRED download is rough, and "
    "needs no registration: save the Daily Treasury Par Yield Curve Rates from home.treasury.gov, or the DGS "
    "series from fred.stlouisfed.org, and pass --rates FILE. (3) A flat rate is rougher: --flat-rate 4%."
)

_PUBLISHED_NAME = re.compile(r"InterestRates_([A-Z]{3})_(20\d\d)(0[1-9]|1[0-2])([0-3]\d)\.zip")
# A file's own trade date rules over its name's. Around a holiday they could be this many days apart.
_LONGEST_HOLIDAY = 5


def store_folder() -> Path:
    """Return the folder that downloads go to."""
    if chosen := os.environ.get("ISDA_CDS_STORE"):
        return Path(chosen).expanduser()
    windows_cache = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    usual = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or windows_cache or usual, "isda-cds", "rates")


def published_name(currency: str, trade_date: date) -> str:
    """Return the name of the file for a trade date, which carries the weekday before."""
    return f"InterestRates_{currency}_{weekday_before(trade_date):%Y%m%d}.zip"


def by_name(paths: Iterable[str]) -> tuple[dict[Key, list[str]], list[str]]:
    """Return the publisher's zips by the trade day and currency that their names imply, and the other paths."""
    matches = {path: _PUBLISHED_NAME.fullmatch(os.path.basename(path)) for path in paths}
    named = {path: match for path, match in matches.items() if match}
    months = np.array([f"{match[2]}-{match[3]}" for match in named.values()], "M8[M]")
    closes = months + np.array([int(match[4]) - 1 for match in named.values()], "m8[D]")
    days = np.busday_offset(closes, 1, roll="backward").astype(int).tolist()
    published: dict[Key, list[str]] = {}
    for (path, match), day in zip(named.items(), days, strict=True):
        published.setdefault((day, match[1]), []).append(path)
    return published, [path for path in matches if path not in named]


def read_published(path: str | Path) -> list[RateQuotes]:
    with open(path, "rb") as file:
        return read_zipped_xml(file, str(path))


def sample_rates() -> list[RateQuotes]:
    """Return the two USD days that come with the package."""
    _, *rows = csv.reader(Path(__file__).with_name("sample_rates.csv").read_text("ascii").splitlines())
    return [
        RateQuotes(date.fromisoformat(day), code, tuple((kind, t, float(r)) for *_, kind, t, r in quotes))
        for (day, code), quotes in groupby(rows, lambda row: row[:2])
    ]


class StoredRates(RateHistory):
    """Curves from the publisher's zips, beside some that have been read already.

    `exact` curves must agree with any zip of their day. `stand_ins` serve only the days that nothing else
    does, the first of them where there are several.
    """

    _unread: dict[Key, list[str]]
    _exact: dict[Key, RateCurve | RateQuotes]

    def __init__(
        self,
        zips: Mapping[Key, list[str]],
        exact: Sequence[RateQuotes],
        stand_ins: Sequence[RateQuotes],
        missing_hint: str,
    ) -> None:
        super().__init__(exact, missing_hint=missing_hint)
        vars(self).update(_unread=dict(zips), _exact=dict(self._listed))
        for curve in stand_ins:
            self._listed.setdefault(_key(curve), curve)
        self._list_days()

    def _solve_ahead(self, keys: Iterable[Key]) -> None:
        """A zip that is still unread may replace a stand-in, or contradict the exact curve of its own day."""
        if self._unread:
            keys = [key for key in keys if key in self._exact and key not in self._unread]
        super()._solve_ahead(keys)

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        self._read((day, currency))
        if (day, currency) not in self._exact:
            for near in range(day - _LONGEST_HOLIDAY, day + _LONGEST_HOLIDAY + 1):
                self._read((near, currency))
        return super()._curve(day, currency, max_age_days)

    def _read(self, named: Key) -> None:
        if named not in self._unread:
            return
        curves = [curve for path in self._unread[named] for curve in read_published(path)]
        keys = set(map(_key, curves))
        known = [self._exact[key] for key in keys if key in self._exact]
        checked = by_key([*curves, *known])  # which refuses two different curves for a day
        self._exact.update(checked)
        self._listed.update(checked)
        del self._unread[named]
        if keys != {named}:
            self._list_days()

    def _list_days(self) -> None:
        vars(self).update(_days=days_by_currency({*self._listed, *self._unread}))


def _key(curve: RateQuotes) -> Key:
    return read_day("trade_date", curve.trade_date), curve.currency
