"""The publisher's rate files, InterestRates_CCY_YYYYMMDD.xml, and the store: a folder of their zips.

The quotes of one weekday's close serve the next weekday's trades. A zip is parsed only when it is needed.
"""

from __future__ import annotations

import csv
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeVar

from isda_cds import _limits as limits
from isda_cds._inputs.dates import read_day, to_date
from isda_cds._inputs.values import read_currency
from isda_cds._types import Date
from isda_cds.conventions.model import read_period
from isda_cds.curves.rate_curve import RateCurve, RateQuotes
from isda_cds.curves.rate_history import Key, RateHistory, by_key, days_by_currency
from isda_cds.tables.source import open_zip, unpacking, unreadable

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_FILE_BYTES = 1 << 20

_T = TypeVar("_T")
_BLOCKS = {"deposits": "deposit", "swaps": "swap", "ois": "ois"}
THREE_WAYS = (
    "There are three ways to get rates. (1) The publisher's file is exact, and needs registration: add "
    "--fetch --email ADDRESS, or run `isda-cds rates fetch`. (2) A Treasury or FRED download is rough, and "
    "needs no registration: save the Daily Treasury Par Yield Curve Rates from home.treasury.gov, or the DGS "
    "series from fred.stlouisfed.org, and pass --rates FILE. (3) A flat rate is rougher: --flat-rate 4%."
)

_PUBLISHED_NAME = re.compile(r"^InterestRates_([A-Z]{3})_(20\d\d)(\d\d)(\d\d)\.zip$")
# A file's own trade date rules over its name's. Around a holiday they could be this many days apart.
_LONGEST_HOLIDAY = 5
_MONDAY, _FRIDAY, _SUNDAY = 0, 4, 6
_DAY_ZERO = to_date(0).toordinal()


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


def _moment(text: str) -> datetime:
    return datetime.fromisoformat(text.removesuffix("Z"))


def _trade_date(text: str) -> date:
    # Local midnight is written in UTC, so it can be up to half a day either side.
    return (_moment(text) + timedelta(hours=12)).date()


def _tenor(text: str) -> str:
    months, days = read_period("tenor", text)
    if days:
        return f"{days // 7}W" if text[-1] in "wW" else f"{days}D"
    return f"{months}M" if months % 12 else f"{months // 12}Y"


def _day_count(text: str) -> str:
    """The published files write ACT/365 for Actual/Actual ISDA."""
    return "ACT/ACT" if text.upper() == "ACT/365" else text.upper()


def _read_curve(curve: Element, name: str) -> RateQuotes:
    def optional(tag: str, parse: Callable[[str], _T], parent: Element = curve) -> _T | None:
        """Return the value of a tag, which may be repeated but not contradicted."""
        texts = sorted({(element.text or "").strip() for element in parent.iter(tag)} - {""})
        with suppress(ValueError, OverflowError):
            if len(values := set(map(parse, texts))) <= 1:
                return next(iter(values), None)
        raise unreadable(
            f"{name}: <{tag}> is {' and '.join(map(repr, texts)):.100}; it must have one valid value"
        )

    def required(tag: str, parse: Callable[[str], _T], parent: Element = curve) -> _T:
        if (value := optional(tag, parse, parent)) is None:
            raise unreadable(f"{name}: <{parent.tag}> has no <{tag}>")
        return value

    if (rule := optional("baddayconvention", str.upper)) not in (None, "M"):
        raise unreadable(f"{name}: <baddayconvention> is {rule!r}; the model has only M, modified following")
    quotes = tuple(
        (kind, required("tenor", _tenor, point), required("parrate", float, point))
        for tag, kind in _BLOCKS.items()
        for point in curve.iterfind(f"{tag}//curvepoint")
    )
    if not quotes or len(quotes) != len(curve.findall(".//curvepoint")):
        raise unreadable(f"{name} has no <curvepoint>, or one outside <deposits>, <swaps> and <ois>")
    return RateQuotes(
        trade_date=required("effectiveasof", _trade_date),
        currency=required("currency", read_currency),
        quotes=quotes,
        spot_date=optional("spotdate", lambda text: _moment(text).date()),
        deposit_day_count=optional("daycountconvention", _day_count),
        fixed_day_count=optional("fixeddaycountconvention", _day_count),
        fixed_frequency=optional("fixedpaymentfrequency", _tenor),
        calendar=optional("calendar", lambda text: "none" if text.lower() == "none" else text.upper()),
    )


def read_xml(file: IO[bytes], name: str) -> Element:
    """Return the root, with tags in lower case and without namespaces."""
    from defusedxml.ElementTree import ParseError, fromstring

    with unpacking(name):
        data = file.read(MAX_FILE_BYTES + 1)
    limits.check(name, len(data), MAX_FILE_BYTES, "bytes (1 MiB) for a rate file in XML")
    try:
        root = fromstring(data.lstrip(), forbid_dtd=True)
    except (ParseError, LookupError, ValueError) as error:
        cause = "it is a web page, is cut short, or has a DOCTYPE, whose entities are never expanded"
        raise unreadable(f"{name} is not a rate file: {cause} ({error})") from None
    limits.check_nesting(name, [root], iter)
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
    published: dict[Key, list[str]] = {}
    others = []
    for path in paths:
        try:
            ((currency, *close),) = _PUBLISHED_NAME.findall(path.rpartition(os.sep)[2])
            day = weekday_after(date(*map(int, close))).toordinal() - _DAY_ZERO
            published.setdefault((day, currency), []).append(path)
        except ValueError:
            others.append(path)
    return published, others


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
