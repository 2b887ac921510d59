"""The publisher's rate files: InterestRates_CCY_YYYYMMDD.xml, alone or zipped."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date, timedelta
from typing import IO, TYPE_CHECKING, TypeVar

from isda_cds._inputs.values import read_currency
from isda_cds.conventions.model import read_period
from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.tables import limits
from isda_cds.tables.source import open_zip, unpacking, unreadable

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
    limits.check(name, len(data), MAX_FILE_BYTES, "bytes (1 MiB) for a rate file in XML")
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
