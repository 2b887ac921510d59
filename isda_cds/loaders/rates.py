"""Rate quotes from a file, a folder or a frame."""

from __future__ import annotations

import gzip
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple, cast

import numpy as np

from isda_cds._files import note_input
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import DateOrder, spelt_period
from isda_cds._types import Bools, Date, PathLike
from isda_cds.conventions.fields import FIELDS, Field, fields
from isda_cds.conventions.vocabularies import DOLLAR, words
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import Key, RateHistory
from isda_cds.curves.rate_quotes import RateQuote, RateQuotes, RateUnit, check_plausible, usual_kind
from isda_cds.errors import CdsError, InputError, InputWarning, Reason
from isda_cds.loaders.cells import (
    CellError,
    Style,
    Values,
    as_text,
    by_row,
    currencies_in,
    parse_argument,
    parse_date,
    parse_tenor,
    quoted,
    shown_order,
    written,
)
from isda_cds.loaders.headers import Aliases, key_of, position_of, unit_in, words_of
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema, bind
from isda_cds.loaders.options import ReadOptions, flag, make_options, shell_word
from isda_cds.loaders.settle import answers, settle
from isda_cds.rate_store.store import (
    THREE_WAYS,
    StoredRates,
    by_name,
    is_today,
    is_weekday,
    published_curves,
    read_xml,
    read_zipped_xml,
    sample_rates,
    store_folder,
    weekday_after,
    weekday_before,
)
from isda_cds.tables.frames import TableSource, read_frame
from isda_cds.tables.opening import is_table, read_file
from isda_cds.tables.source import Text, as_path, open_seekable, open_zip, peek, unpacking
from isda_cds.tables.table import MAX_COLUMNS, Block, Column, ListColumn, NoHeaderError, Table, whole_table

_KINDS = words({"deposit": "deposits, depo, cash, mm, m", "swap": "swaps, irs, s", "ois": "rfr"})
_OF_A_CURVE = {
    "trade_date": Field("date", f"{FIELDS['trade_date'].aliases}, observation date, new date"),
    "currency": FIELDS["currency"],
    "kind": Field("word", "type, instrument, instrument type", _KINDS),
}
_RATE = Field("fraction", unit_option="rate_unit")
_LONG = _OF_A_CURVE | {
    "tenor": Field("tenor", "term > maturity, expiry"),
    "rate": _RATE._replace(
        aliases="""par rate, interest rate, market rate, mid rate, swap rate, par swap rate, ois rate, ois
        > mid, quote, market quote, value, yield"""
    ),
}
_WIDE = _OF_A_CURVE | {"rate": _RATE}
# A table of credit spreads has the shape of a wide table, and may lie in the same folder.
_OF_CREDIT = fields("name", "ticker", "red_code", "tier", "recovery")

_UNIT_AFTER = re.compile(r"(?i)[ (\[]*(?:in )?(%|percent|pct|bps?)[)\]]?$")
_FRAME_INDEX = ("", "unnamed0", "index", "no")  # the keys of the header that a saved frame's index gets
_NO_QUOTE = (".", "ND")  # FRED's and the Federal Reserve's marks for a holiday
# A title about a curve's results, unless it mentions quotes too.
_NOT_QUOTES = re.compile(
    r"(?i)^(?!.*\b(?:par|market|swap)\b).*(?:\bzero|discount.?factor|\bdf\b|(?:forward|fwd).?rate)"
)
# Fractions read as percentages give a curve that stays at zero for years, as only these currencies' have.
_BEEN_AT_ZERO, _NEARLY_ZERO = ("JPY", "CHF", "EUR", "GBP"), 0.001

# A pasted line is a quote if it starts with a tenor, or is one word and a decimal number, as "O/N 0.0012" is.
_PASTED_QUOTE = re.compile(
    r"(?i)([0-9]+ ?[DWMY][a-z]{0,5}(?=[\s,;:|]|$)|[^\s,;:|]+(?=[\s,;:|]+-?[0-9]*[.,][0-9]+ ?%?$))(.*)"
)
_GAPS, _MOST_PASTED_LINES = " \t\u00a0,;:|", 1000


@lru_cache(maxsize=256)
def tenor_years(tenor: str) -> float:
    months, days = spelt_period(tenor) or (0, 0)
    return months / 12 + days / 365.25


def shortest_first(quotes: Sequence[RateQuote]) -> tuple[RateQuote, ...]:
    """Sort quotes, and keep one of each that is repeated exactly."""
    return tuple(sorted(dict.fromkeys(quotes), key=lambda quote: tenor_years(quote[1])))


def fields_in(header: Sequence[str], options: ReadOptions) -> dict[str, int]:
    """Return the position of each field of a long table that a row names."""
    matches = map(Aliases(_LONG).match, header)
    found = {match.field: position for position, match in enumerate(matches) if match}
    return found | {name: at for name, at in _named_by_user(header, options).items() if name in _LONG}


def tenors_in(header: Sequence[str], options: ReadOptions) -> dict[int, str]:
    """Return, by position, the tenors that a row names."""
    names = dict(enumerate(header)) | {at: name for name, at in _named_by_user(header, options).items()}
    tenors = {}
    for position, name in names.items():
        with suppress(CellError):
            tenors[position] = parse_tenor(_UNIT_AFTER.sub("", as_text(name)[:60]))
    return tenors


def _named_by_user(header: Sequence[str], options: ReadOptions) -> dict[str, int]:
    named = ((name, each.header) for name, sources in options.sources.items() for each in sources)
    found = {name: position_of(list(header), text) for name, text in named if text}
    return {name: position for name, position in found.items() if position is not None}


def wide_score(header: Sequence[str], tenors: dict[int, str], options: ReadOptions) -> int:
    """Count the known names in a row that could head a wide table."""
    if not tenors or any(map(Aliases(_OF_CREDIT).match, header)):
        return 0
    found = fields_in(header, options).keys() & _OF_A_CURVE.keys()
    known, named = len(tenors) + len(found), sum(key_of(name) not in _FRAME_INDEX for name in header)
    # Without a date column, only a row with nothing else in it can be told from a row of a book.
    return known if "trade_date" in found or known == named else 0


def pasted_list(text: Text) -> Table:
    """Read lines of a tenor and a rate, separated by anything, under any titles."""
    lines = (line for piece in text.pieces(1 << 16) for line in piece.splitlines())
    titles: list[str] = []
    quotes: dict[int, tuple[str, str]] = {}
    for row, line in enumerate(islice(lines, _MOST_PASTED_LINES), 1):
        line = line.replace('"', "").strip()[:200].strip(_GAPS)
        if match := _PASTED_QUOTE.fullmatch(line):
            quotes[row] = match[1], match[2].strip(_GAPS)
        elif line and quotes:
            quotes[row] = line, ""  # which fails its row, since it may be a mistyped quote
        elif line:
            titles.append(line)
    if not quotes or any(map(str.strip, lines)):
        raise NoHeaderError(
            f"{text.name} is not a rate file: it needs columns named tenor and rate, or a date and a column "
            "for each tenor, or a tenor and a rate on each line, or the publisher's XML",
            code="unreadable",
        )
    in_percent = titles and unit_in(titles[-1], "fraction") == "percent"
    columns = [ListColumn(list(cells)) for cells in zip(*quotes.values(), strict=True)]
    block = Block(columns, np.array(list(quotes), np.int64))
    header = ["tenor", "rate (%)" if in_percent else "rate"]
    return Table(text.name, header, lambda only=None: iter([block]), titles=titles)


def read_long(table: Table, options: ReadOptions) -> list[RateQuotes]:
    return _curves(_settled(table, Schema("rates", _LONG, required=("tenor", "rate")), options))


def read_wide(table: Table, tenors: dict[int, str], options: ReadOptions) -> list[RateQuotes]:
    extra = [
        Bound("rate", position, table.header[position], unit_in(table.header[position], "fraction"), tenor)
        for position, tenor in tenors.items()
    ]
    has_index = key_of(table.header[0]) in _FRAME_INDEX
    if has_index and "trade_date" not in fields_in(table.header, options):
        with suppress(CellError, IndexError):
            parse_date(next(table.blocks()).columns[0][0], "mdy")
            extra.append(Bound("trade_date", 0, table.header[0]))
    schema = Schema("rates", _WIDE, extra=extra, labels=["#1"] if has_index else [], any_number="TENOR")
    return _curves(_settled(table, schema, options))


def _settled(table: Table, schema: Schema, options: ReadOptions) -> ColumnMapping:
    """The run's date and currency describe its trades, so they serve only a table that has no such column."""
    given, own = options.fill, replace(options, fill={}, save_layout=None)
    found = bind(table, schema, own)
    defaults = {"kind": Default(fills=False, contradicted=_is_unusual_kind)}
    if not found.has("currency") and (currency := _currency(found, given.get("currency"))):
        defaults["currency"] = Default(currency)
    if not found.has("trade_date") and "trade_date" in given:
        style = Style(options.setting("date_order"))
        day = parse_argument("trade_date", given["trade_date"], FIELDS["trade_date"], style)
        # A list may well be dated with the close that serves the trade date.
        usual = np.array([day, weekday_before(day)], "M8[D]")
        defaults["trade_date"] = Default(day, contradicted=lambda _, __, days: ~np.isin(by_row(days), usual))
    mapping = settle(table, replace(schema, defaults=defaults, checks=[_questions]), own)
    if options.save_layout is not None:  # the run's main table writes the file
        options.notes.answers["rates"] = answers(mapping)
    return mapping


def _is_unusual_kind(mapping: ColumnMapping, block: Block, kinds: Values) -> Bools:
    """Return the rows whose kind is not of their day's standard curve. An OIS may be called a swap."""
    assert isinstance(kinds, Coded)
    curves = combinations(mapping.coded(block, "currency"), mapping.coded(block, "trade_date"))
    usual = (day and usual_kind(currency, day, "5Y") for currency, day in curves.levels)
    is_ois = curves.where([kind == "ois" for kind in usual])
    return np.where(is_ois, kinds.equals("deposit"), kinds.equals("ois"))


def _currency(found: ColumnMapping, given: object) -> str | None:
    """Return the currency that a title, a header or a label states, or else the run's. They must agree."""
    table = found.table
    labels = [column[:1].cells() for column in next(table.blocks()).columns if not column.refusal]
    texts = [*table.titles, *table.header, *(as_text(cell) for cells in labels for cell in cells)]
    stated = {code: text for text in texts for code in currencies_in(text.replace("_", " ")) - {DOLLAR}}
    codes = set(stated)
    if given is not None:
        codes.add(parse_argument("currency", given, FIELDS["currency"], Style()))
    if len(codes) > 1:
        text = (
            f"it has {' and '.join(map(quoted, dict.fromkeys(stated.values())))}, so its rates may be in "
            f"{' or '.join(sorted(codes))}; say which in a column named currency"
        )
        raise InputError(found.question(text, "contradiction", "currency"))
    return next(iter(codes), None)


def _questions(mapping: ColumnMapping) -> Iterator[Reason]:
    for name in ("trade_date", "currency"):
        if not mapping.has(name) and name not in mapping.defaults:
            text = f"it has no {name} column ({mapping.listing()}); pass {flag(name)}"
            yield mapping.question(text, "missing", name)
    ignored = (*mapping.options.ignore, *mapping.options.section.ignore)
    rates = [bound.position for bound in mapping.bounds() if bound.field == "rate"]
    headers = [mapping.table.header[position] for position in rates or mapping.unknown]
    for title in map(as_text, [*mapping.table.titles, *headers]):
        if _NOT_QUOTES.search(title[:200]) and title not in ignored:
            text = (
                f"it is headed {quoted(title)}, but the model builds its curve from the market's deposit and par "
                f"swap rates. If these are such rates, pass --ignore {shell_word(title)}"
            )
            yield mapping.question(text, "contradiction", "rate", title)


def _says_no_quote(column: Column) -> Bools:
    cells = column.distinct()
    return cells.where([as_text(cell) in _NO_QUOTE for cell in cells.levels])


def _quotes(mapping: ColumnMapping, block: Block) -> Iterator[tuple[date, str, str, str, float]]:
    """Yield each quote's trade date, currency, kind, tenor and rate. One unusable row stops the reading."""
    status, is_wide = mapping.status(block), bool(mapping.extra)
    if is_wide:
        columns = {
            bound: mapping.numbers(block, bound, status, where=~_says_no_quote(mapping.cells(block, bound)))
            for bound in mapping.extra
        }
        # A row without rates is a holiday or a footnote, whatever else it holds.
        needed = ~np.isnan(list(columns.values())).all(axis=0)
    else:
        columns = {mapping.columns["rate"][0]: mapping.numbers(block, "rate", status)}
        needed = ~status.skipped
    names = ("trade_date", "currency", "kind", "tenor")
    labels = {name: mapping.coded(block, name, status, where=needed) for name in names[: 3 if is_wide else 4]}
    empty = {name: ~values.filled for name, values in labels.items() if name != "kind"}
    for name, rows in (empty if is_wide else empty | {"rate": np.isnan(*columns.values())}).items():
        status.fail(needed & rows, Reason(f"{name} is empty", "missing", name))
    for row in np.flatnonzero(status.failed)[:1]:
        reason, place = status[row], f"{mapping.table.name}, row {block.rows[row]}"
        raise InputError(f"{place}: {reason}", code=reason.code, field=reason.field, column=reason.column)

    for bound, rates in columns.items():
        rows = np.flatnonzero(~np.isnan(rates))
        kind_in_header = "ois" if "ois" in words_of(bound.header) else ""
        days, currencies, kinds, *tenors = (by_row(values)[rows].tolist() for values in labels.values())
        kinds = [kind or kind_in_header for kind in kinds]
        its_tenors = tenors[0] if tenors else [bound.role] * len(rows)
        yield from zip(days, currencies, kinds, its_tenors, rates[rows].tolist(), strict=True)


def _curves(mapping: ColumnMapping) -> list[RateQuotes]:
    name = mapping.table.name
    unsettled = [bound for bound in mapping.bounds() if bound.field == "rate" and not bound.settled]
    gathered: dict[tuple[date, str], list[RateQuote]] = {}
    units = set()  # that the headers give to bare numbers; None is a header that gives none
    for block in mapping.blocks():
        for day, currency, kind, tenor, rate in _quotes(mapping, block):
            quote = kind or usual_kind(currency, day, tenor), tenor, rate
            gathered.setdefault((day, currency), []).append(quote)
        for bound in unsettled:
            values, forms = written(mapping.cells(block, bound), mapping.decimal)
            if (forms.where([form.unit is None for form in forms.levels]) & ~np.isnan(values)).any():
                units.add(bound.unit)
    if not gathered:
        raise InputError(f"{name} has a header but no rates", code="missing", field="rate")
    curves = [RateQuotes(*key, shortest_first(quotes)) for key, quotes in gathered.items()]
    for curve in curves if units else ():
        _check_unit(curve, f"{name}: the {curve.currency} curve for {curve.trade_date}", units)
    return curves


def _check_unit(curve: RateQuotes, what: str, units: set[str | None]) -> None:
    """Small percentages pass for fractions one by one, and the reverse, so the whole curve is tested."""
    rates = [rate for _, _, rate in curve.quotes]
    if None in units:
        check_plausible(what, rates, curve.currency, as_flag=True)
    is_long, is_near_zero = tenor_years(curve.quotes[-1][1]) >= 5, 0 < min(rates) <= max(rates) < _NEARLY_ZERO
    if "percent" in units and is_long and is_near_zero and curve.currency not in _BEEN_AT_ZERO:
        raise InputError(
            f"{what}, read as percentages, stays below {_NEARLY_ZERO:.1%}, which is not plausible. "
            "Pass --rate-unit fraction, or --rate-unit percent if that curve is meant",
            code="unit",
            field="rate_unit",
        )


if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

CAVEAT = "The rates are US Treasury yields, not the model's: figures are rough, and will not match a screen."

_MONTHS, _YEARS = (1, 2, 3, 4, 6), (1, 2, 3, 5, 7, 10, 20, 30)
# Each column's name, in lower case without spaces, and its tenor.
_OWN_SITE = {f"{n}mo": f"{n}M" for n in _MONTHS} | {f"{n}yr": f"{n}Y" for n in _YEARS}
_OWN_SITE |= dict.fromkeys(("1.5month", "1,5month", "1.5mo"), "6W")
_XML_FEED = {f"bc_{n}month": f"{n}M" for n in _MONTHS} | {f"bc_{n}year": f"{n}Y" for n in _YEARS}
_XML_FEED |= {"bc_1_5month": "6W"}
_FRED = {f"dgs{n}mo": f"{n}M" for n in (1, 3, 6)} | {f"dgs{n}": f"{n}Y" for n in _YEARS}
_SERIES = _XML_FEED | _FRED


def _key(header: str) -> str:
    return re.sub(r"\s|^\w+:|\(%\)$", "", as_text(header).lower())


def series_tenors(header: Sequence[str]) -> dict[int, str]:
    """Return, by position, the tenors of the columns whose names can only mean a Treasury yield."""
    return {position: _SERIES[key] for position, key in enumerate(map(_key, header)) if key in _SERIES}


def yield_tenors(header: Sequence[str], options: ReadOptions) -> dict[int, str]:
    """Return a download's tenors by position, or none for another table.

    The Treasury's own CSV has only a date, and tenors that are all in its own spelling.
    """
    own = {position: _OWN_SITE[key] for position, key in enumerate(map(_key, header)) if key in _OWN_SITE}
    has_only_date = fields_in(header, options).keys() == {"trade_date"}
    is_own = has_only_date and tenors_in(header, options).keys() <= own.keys()
    return series_tenors(header) or (own if is_own else {})


def read_yields(table: Table, tenors: dict[int, str], options: ReadOptions) -> list[RateQuotes]:
    # The download beside the right one starts at five years, and writes YR in capitals.
    if all(table.header[at].strip().endswith("YR") and tenor_years(t) >= 5 for at, t in tenors.items()):
        raise InputError(
            f"{table.name} looks like the Treasury's real yields, which are net of inflation; "
            "download the Daily Treasury Par Yield Curve Rates instead",
            field="rate",
        )
    position = fields_in(table.header, options).get("trade_date")
    if position is None:
        message = f"{table.name} has Treasury yields, but no column named date"
        raise InputError(message, code="missing", field="trade_date")
    order = options.setting("date_order") or _date_order(table, position)
    options = replace(options, fill={"currency": "USD"}, rate_unit="percent", date_order=order)
    return [_rough_curve(close, table.name) for close in read_wide(table, tenors, options)]


def feed_table(root: Element, name: str) -> Table | None:
    """Return the Treasury's XML feed as a table, or None for other XML."""
    days = [{each.tag: (each.text or "").strip() for each in day} for day in root.iter("properties")]
    series = [tag for tag in _XML_FEED if any(tag in day for day in days)]
    if not series:
        return None
    header = ["new_date", *series]
    return whole_table(name, header, [[day.get(tag, "") for day in days] for tag in header], 1)


def _date_order(table: Table, position: int) -> DateOrder | None:
    """Return the Treasury's month first, unless the dates show or suggest that a spreadsheet rewrote them."""
    column = (cell for block in table.blocks() for cell in block.columns[position].cells())
    cells = [cell for cell in column if isinstance(cell, str)]
    orders = [shown_order(cell) for cell in cells]
    if "dmy" in orders or "open" not in orders:
        return None
    dated = [cell for cell, order in zip(cells, orders, strict=True) if order]

    def span(order: DateOrder) -> int:
        days: list[date] = [parse_date(cell, order) for cell in dated]
        return (max(days) - min(days)).days

    try:
        return "mdy" if "mdy" in orders or span("mdy") <= span("dmy") else None
    except CellError:  # reading the row will name it
        return "mdy"


def _rough_curve(close: RateQuotes, name: str) -> RateQuotes:
    """Return the curve that a day's closing yields give to the next weekday."""
    if not is_weekday(close.trade_date) or close.trade_date == date.max:
        raise InputError(
            f"{name} has yields for {close.trade_date}, a {close.trade_date:%A}, when the Treasury publishes "
            "none; download daily figures, and if day and month are swapped, pass --date-order",
            field="trade_date",
        )
    # Up to six months a yield is simple interest on 365 days. Beyond, half of it is paid twice a year.
    quotes = tuple(("deposit" if tenor_years(t) < 1 else "swap", t, rate) for _, t, rate in close.quotes)
    return RateQuotes(
        weekday_after(close.trade_date),
        "USD",
        quotes,
        deposit_day_count="ACT/365F",
        fixed_day_count="30/360",
        fixed_frequency="6M",
        caveat=CAVEAT,
    )


_SELDOM_RATES = (".json", ".jsonl", ".parquet", ".arrow")  # one that cannot be read does not spoil its folder
_SUFFIXES = (".xml", ".zip", ".csv", ".tsv", ".gz", ".xlsx", *_SELDOM_RATES)
_FOR_EVERY_DAY = "For one flat rate on every day, pass RateHistory.flat(0.04)."
_HOLIDAY_HINT = (
    "A day's Treasury yields serve the next weekday; after a holiday, or before the download has yesterday's, "
    "pass --max-age-days 4."
)


class Found(NamedTuple):
    """What some files hold."""

    curves: list[RateQuotes]
    may_be_spreads: bool = False  # nothing but its shape says that a wide table or a pasted list holds rates
    hint: str = ""  # why a day may be missing
    zips: Mapping[Key, list[str]] = {}  # the publisher's files that are yet to be read


class _ShapeOnlyError(InputError):
    """A wide table or a pasted list has the shape of rates, but cannot be read as such."""


@contextmanager
def _known_by_shape() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _ShapeOnlyError(*error.reasons) from None


def _wide_score(header: Sequence[str], options: ReadOptions) -> int:
    tenors = tenors_in(header, options)
    tenors = series_tenors(header) or (tenors if len(tenors) > 1 else {})
    return wide_score(header, tenors, options)


def _score(header: Sequence[str], options: ReadOptions, among_others: bool) -> int:
    """Score a row as the header of a table of rates.

    A file that the user names needs only a column of tenors, and is asked about the rest.
    """
    found = fields_in(header, options)
    if "tenor" in found and "rate" in found:
        return len(found) * MAX_COLUMNS  # which beats any of its rows, though they hold several tenors
    return _wide_score(header, options) or ("tenor" in found and len(header) > 1 and not among_others)


def _read_table(table: Table, options: ReadOptions) -> Found:
    header = table.header
    if {"tenor", "rate"} <= fields_in(header, options).keys() or not _wide_score(header, options):
        return Found(read_long(table, options))
    with _known_by_shape():
        if yields := yield_tenors(header, options):
            return Found(read_yields(table, yields, options))
        tenors = tenors_in(header, options)
        return Found(read_wide(table, tenors, options), may_be_spreads=True)


def _read_open_file(file: IO[bytes], name: str, options: ReadOptions, *, among_others: bool) -> Found:
    is_zip = peek(file, 2) == b"PK"
    members = open_zip(file, name)[1] if is_zip else []
    is_workbook = any(member.filename == "[Content_Types].xml" for member in members)
    if is_zip and not is_workbook:
        if curves := read_zipped_xml(file, name):
            return Found(curves)
        if len(members) > 1:
            return _read_zipped_tables(file, name, options)
    unpacked = cast(IO[bytes], gzip.GzipFile(fileobj=file)) if peek(file, 2) == b"\x1f\x8b" else file
    with unpacking(name):
        is_xml = peek(unpacked, 1000).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")
    if is_xml:
        root = read_xml(unpacked, name)
        feed = feed_table(root, name)
        return _read_table(feed, options) if feed else Found(published_curves(root, name))
    score, encoding = partial(_score, options=options, among_others=among_others), options.setting("encoding")
    try:
        table = read_file(file, name, score, encoding=encoding, sheet=options.setting("sheet"))
    except NoHeaderError as no_header:
        try:
            text = Text(file, name, encoding)
        except InputError:  # a workbook or the like
            raise no_header from None
        table = pasted_list(text)
        with _known_by_shape():
            return Found(read_long(table, options), may_be_spreads=True)
    return _read_table(table, options)


def _read_zipped_tables(file: IO[bytes], name: str, options: ReadOptions) -> Found:
    """FRED packs its series with a README, and a table for each frequency."""
    archive, members = open_zip(file, name)
    parts = []
    for member in members:
        if member.filename.lower().endswith((".csv", ".tsv")):
            with unpacking(name):
                part = archive.open(member)
            with part, suppress(NoHeaderError):
                score = partial(_score, options=options, among_others=True)
                table = read_file(part, f"{name} ({member.filename[:100]!r})", score)
                parts.append(_read_table(table, options))
    if not parts:
        raise InputError(f"{name} holds {len(members)} files, and none is a rate file", code="unreadable")
    return Found(_combined(parts), all(part.may_be_spreads for part in parts))


def _rate_files(folder: Path) -> list[str]:
    """List a folder's and its subfolders' files that may hold rates."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        visible = (name for name in names if not name.startswith((".", "~")))
        found += [os.path.join(parent, name) for name in visible if name.lower().endswith(_SUFFIXES)]
    return sorted(found)


def read_folder(folder: Path, options: ReadOptions, *, lazy: bool = True) -> Found:
    """Read the files of a folder, passing over tables of other things, such as the book itself."""
    zips, paths = by_name(_rate_files(folder)) if lazy else ({}, _rate_files(folder))
    parts: dict[Path, Found] = {}
    doubts: list[CdsError] = []
    for path in filter(Path.is_file, map(Path, paths)):
        try:
            with path.open("rb") as file:
                parts[path] = _read_open_file(file, str(path), options, among_others=True)
        except NoHeaderError:
            if path.suffix.lower() in (".xml", ".zip"):
                raise
        except CdsError as error:
            if not (isinstance(error, _ShapeOnlyError) or path.suffix.lower() in _SELDOM_RATES):
                raise
            doubts.append(error)
    note_input([*parts, *(path for each in zips.values() for path in each)])
    if not zips and all(part.may_be_spreads for part in parts.values()):
        if doubts:
            raise doubts[0]
        return Found(_combined(list(parts.values())))
    passed_over = [f"{path} could be a history of spreads" for path in parts if parts[path].may_be_spreads]
    hints = [f"A file was passed over: {reason}." for reason in [*passed_over, *doubts]]
    certain = [part for part in parts.values() if not part.may_be_spreads]
    return Found(_combined(certain), hint=hints[0] if hints else "", zips=zips)


def _combined(parts: list[Found]) -> list[RateQuotes]:
    """Join several files' curves. Treasury yields fill only the days that no other file has."""
    curves = [curve for part in parts for curve in part.curves if not curve.caveat]
    taken = {curve.trade_date for curve in curves if curve.currency == "USD"}
    rough: dict[date, RateQuotes] = {}
    for curve in (curve for part in parts for curve in part.curves):
        if curve.caveat and curve.trade_date not in taken:
            # FRED's series are often saved one to a file.
            earlier = rough.get(curve.trade_date, curve)
            quotes = shortest_first([*earlier.quotes, *curve.quotes])
            rough[curve.trade_date] = curve._replace(quotes=quotes)
    return [*curves, *rough.values()]


def history_of(found: Found, hint: str = "", samples: Sequence[RateQuotes] = ()) -> RateHistory:
    exact = [curve for curve in found.curves if not curve.caveat]
    rough = [curve for curve in found.curves if curve.caveat]
    hints = filter(None, (found.hint, _HOLIDAY_HINT if rough else "", hint))
    return StoredRates(found.zips, exact, [*samples, *rough], " ".join(hints))


def stored_rates() -> RateHistory:
    """Return the store's curves, and the samples for days that it lacks."""
    return history_of(read_folder(store_folder(), ReadOptions(role="rates")), THREE_WAYS, sample_rates())


def find_rates(source: TableSource, options: ReadOptions, *, lazy: bool = True) -> Found:
    if is_table(source):
        return _read_table(read_frame(source), options)
    path = as_path(source)
    if not path.is_dir():
        with open_seekable(path) as file:
            return _read_open_file(file, str(path), options, among_others=False)
    found = read_folder(path, options, lazy=lazy)
    if not found.curves and not found.zips:
        raise InputError(f"{path} holds no rate files ({', '.join(_SUFFIXES)})", code="no_rates")
    return found


def rate_options(run: ReadOptions, trade_date: Date | None, currency: str | None) -> ReadOptions:
    """Return the options of a run's rates. How its book is written says little about them."""
    fill = {"trade_date": date.today() if is_today(trade_date) else trade_date, "currency": currency}
    return run.for_table("rates", fill, decimal=None, encoding=None, explain=False)


def _history_for_python(source: TableSource, options: ReadOptions, stacklevel: int) -> RateHistory:
    found = find_rates(source, options, lazy=False)
    for caveat in {curve.caveat for curve in found.curves} - {""}:
        warnings.warn(caveat, InputWarning, stacklevel=stacklevel + 1)
    return history_of(found)


def read_rates(
    path: PathLike | TableSource,
    *,
    trade_date: Date | None = None,
    currency: str | None = None,
    rate_unit: RateUnit | None = None,
    date_order: DateOrder | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] | None = None,
    layout: PathLike | None = None,
) -> RateHistory:
    """Read interest rate quotes from a file, a folder of files or a data frame.

    A file is the publisher's XML, alone or zipped; a table with the columns trade_date, currency,
    kind (optional), tenor and rate; a table with a row for each day and a column for each tenor; or a
    list of tenors and rates. `trade_date` and `currency` stand in where a table has no such column.
    A bare rate is a fraction (0.02) unless `rate_unit` is "percent" or "bp".
    `date_order` is "dmy" or "mdy", for a file whose dates leave it open. `columns`, `ignore` and
    `layout` (its `[rates]` section) answer questions about a table, as they do for a book.

    The US Treasury's and FRED's downloads of par yields are read as they come, with an `InputWarning`:
    they give rough figures, and their curves' `caveat` says so.
    """
    answers = {"columns": columns, "ignore": ignore, "layout": layout}
    options = rates_alone(make_options({"rate_unit": rate_unit, "date_order": date_order, **answers}))
    return _history_for_python(path, rate_options(options, trade_date, currency), 2)


def rates_alone(options: ReadOptions) -> ReadOptions:
    """Where the rates are the only table, a column may be named without "rates." in front."""
    columns = {f"rates.{name.removeprefix('rates.')}": header for name, header in options.columns.items()}
    return replace(options, columns=columns)


def as_history(rates: RateHistory | RateCurve | PathLike, options: ReadOptions) -> RateHistory:
    """Return the `rates` argument of a function that prices a table."""
    if isinstance(rates, RateHistory):
        return rates
    if isinstance(rates, RateCurve):
        return RateHistory([rates], missing_hint="" if rates.quotes else _FOR_EVERY_DAY)
    if not isinstance(rates, (str, os.PathLike)):
        raise InputError(
            f"rates is {rates!r:.60}; it must be a RateHistory, a RateCurve or a path. {_FOR_EVERY_DAY}"
        )
    day, currency = options.fill.get("trade_date"), options.fill.get("currency")
    return _history_for_python(rates, rate_options(options, day, currency), 3)


def with_rates(
    schema: Schema,
    found: ColumnMapping,
    rates: RateHistory | None,
    names: Iterable[str] = ("currency", "trade_date"),
) -> Schema:
    """Let the only currency or day that the rates have be a table's default, or else require one.

    A field that already has a default is not required: that default's `by_row` may serve every row. Without
    rates, as when a table is only explained, unknown columns are still searched for the two.
    """
    defaults, required = dict(schema.defaults), list(schema.required)
    for name in (name for name in names if not found.has(name)):
        choices = _choices(found, rates, name) if rates is not None else []
        if len(choices) == 1:
            note = f"no {name} column, so {name} is {choices[0]}, the only one in the rates"
            defaults[name] = defaults.get(name, Default())._replace(value=choices[0], note=note)
        elif rates is not None and name not in defaults:
            required.append(name)
        defaults.setdefault(name, Default())
    return replace(schema, defaults=defaults, required=required)


def _choices(found: ColumnMapping, rates: RateHistory, name: str) -> Sequence[str | date]:
    currencies = list(rates.currencies)
    if name == "trade_date":
        return list({day for currency in currencies for day in rates.dates(currency)})
    if "trade_date" in found.fill and "trade_date" not in found.columns:
        return [each for each in currencies if found.fill["trade_date"] in rates.dates(each)] or currencies
    return currencies
