"""The publisher's rate files: InterestRates_CCY_YYYYMMDD.xml, alone or zipped."""

import io
import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import IO, TypeVar
from xml.etree.ElementTree import Element

from dateutil.parser import isoparse

from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.errors import InputError
from isda_cds.fields.cells import CellError
from isda_cds.fields.dates import parse_date, parse_tenor
from isda_cds.fields.numbers import parse_number
from isda_cds.fields.words import parse_currency
from isda_cds.tables import limits
from isda_cds.tables.safe_xml import parse_xml
from isda_cds.tables.source import Text, open_zip, peek, unpacking

_T = TypeVar("_T")
_BLOCKS = {"deposits": "deposit", "swaps": "swap", "ois": "ois"}
# The published files write ACT/365 for Actual/Actual ISDA.
_DAY_COUNTS = {"ACT/365": "ACT/ACT"}


def looks_like_xml(file: IO[bytes]) -> bool:
    return peek(file, 1000).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def _trade_date(text: str) -> date:
    if "T" not in text:
        return parse_date(text)
    try:
        moment: datetime = isoparse(text)
        # Local midnight is written in UTC, so it can be up to half a day either side.
        return (moment + timedelta(hours=12)).date()
    except (ValueError, OverflowError):
        raise CellError("which is not a date") from None


def _day_count(text: str) -> str:
    return _DAY_COUNTS.get(text.upper(), text.upper())


def _calendar(text: str) -> str:
    return "none" if text.lower() == "none" else text.upper()


def _optional(parent: Element, tag: str, parse: Callable[[str], _T], name: str) -> _T | None:
    """Return the value of a tag, which may be repeated but not contradicted."""
    values = set()
    for text in filter(None, ((element.text or "").strip() for element in parent.iter(tag))):
        try:
            values.add(parse(text))
        except CellError as error:
            raise InputError(f"{name}: <{tag}> is {text[:60]!r}, {error}") from None
    if len(values) > 1:
        raise InputError(f"{name}: <{parent.tag}> needs one <{tag}>, and has {len(values)} different ones")
    return next(iter(values), None)


def _required(parent: Element, tag: str, parse: Callable[[str], _T], name: str) -> _T:
    value = _optional(parent, tag, parse, name)
    if value is None:
        raise InputError(f"{name}: <{parent.tag}> needs one <{tag}>, and has none")
    return value


def _rate(text: str) -> float:
    return parse_number(text, "fraction")


def _read_curve(curve: Element, name: str) -> RateQuotes:
    if (rule := _optional(curve, "baddayconvention", str.upper, name)) not in (None, "M"):
        raise InputError(f"{name}: <baddayconvention> is {rule!r}; the model has only M, modified following")
    quotes = tuple(
        (kind, _required(point, "tenor", parse_tenor, name), _required(point, "parrate", _rate, name))
        for tag, kind in _BLOCKS.items()
        for point in curve.iterfind(f"{tag}//curvepoint")
    )
    if not quotes:
        raise InputError(f"{name} holds no rates: no <curvepoint> under <deposits>, <swaps> or <ois>")
    if len(quotes) != len(curve.findall(".//curvepoint")):
        raise InputError(f"{name} has a <curvepoint> outside <deposits>, <swaps> and <ois>")
    return RateQuotes(
        trade_date=_required(curve, "effectiveasof", _trade_date, name),
        currency=_required(curve, "currency", parse_currency, name),
        quotes=quotes,
        spot_date=_optional(curve, "spotdate", parse_date, name),
        deposit_day_count=_optional(curve, "daycountconvention", _day_count, name),
        fixed_day_count=_optional(curve, "fixeddaycountconvention", _day_count, name),
        fixed_frequency=_optional(curve, "fixedpaymentfrequency", parse_tenor, name),
        calendar=_optional(curve, "calendar", _calendar, name),
    )


def read_xml(file: IO[bytes], name: str) -> Element:
    with unpacking(name):
        data = file.read(limits.MAX_RATE_FILE_BYTES + 1)
    if len(data) > limits.MAX_RATE_FILE_BYTES:
        raise InputError(f"{name} is over 1 MiB, the limit for a rate file in XML")
    text = "".join(line for lines in Text(io.BytesIO(data), name).paragraphs() for line in lines).lstrip()
    if re.match(r"(?i)(<\?xml[^>]*>\s*)?<(!doctype )?html", text):
        raise InputError(f"{name} is a web page, not a rate file")
    return parse_xml(text, name)


def published_curves(root: Element, name: str) -> list[RateQuotes]:
    curves = [_read_curve(curve, name) for curve in root.iter("interestratecurve")]
    if not curves:
        raise InputError(f"{name} is not a rate file: it has no <interestRateCurve>")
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
