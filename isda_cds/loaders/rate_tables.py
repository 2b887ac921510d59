"""Tables of rate quotes: long (a row a quote), wide (a row a day and a column a tenor), or pasted from a screen."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import lru_cache
from itertools import islice

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import spelt_period
from isda_cds._types import Bools
from isda_cds.conventions.fields import FIELDS, Field, fields
from isda_cds.conventions.vocabularies import DOLLAR, words
from isda_cds.curves.rate_quotes import RateQuote, RateQuotes, check_plausible, usual_kind
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.binding import bind
from isda_cds.loaders.cells import Style, Values, by_row, parse_argument, parse_date, parse_tenor
from isda_cds.loaders.headers import Aliases, key_of, position_of, unit_in, words_of
from isda_cds.loaders.mapping import Binding, ColumnMapping, Default, Schema
from isda_cds.loaders.numbers import currencies_in, written
from isda_cds.loaders.options import ReadOptions, flag, shell_word
from isda_cds.loaders.settle import answers, settle
from isda_cds.loaders.sources import Bound
from isda_cds.loaders.text import CellError, as_text, quoted
from isda_cds.rate_store.store import weekday_before
from isda_cds.tables.source import Text
from isda_cds.tables.table import Block, Column, ListColumn, NoHeaderError, Table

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


def _currency(found: Binding, given: object) -> str | None:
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
