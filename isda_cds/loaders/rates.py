"""Rate quotes from a file, a folder or a frame.

A table is "long", with a row for each quote; "wide", with a column for each tenor; or "pasted", with a tenor
and a rate on each line. "yields" are the US Treasury's, from its own site or from FRED, and give a rough curve.
"""

from __future__ import annotations

import gzip
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import IO, cast

import numpy as np

from isda_cds._files import note_input
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import DateOrder, spelt_period
from isda_cds._inputs.status import warn
from isda_cds._types import Bools, Date, Floats, PathLike
from isda_cds.conventions.fields import FIELDS, Field, fields
from isda_cds.conventions.vocabularies import DOLLAR, words
from isda_cds.curves.rate_curve import RateCurve, RateQuotes, RateUnit, check_plausible, usual_kind
from isda_cds.curves.rate_history import Key, RateHistory
from isda_cds.errors import CdsError, InputError, Reason
from isda_cds.loaders.cells import (
    CellError,
    Values,
    as_text,
    by_row,
    currencies_in,
    filled,
    parse_argument,
    parse_tenor,
    quoted,
    written,
)
from isda_cds.loaders.headers import Aliases, key_of, position_of, unit_in, words_of
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema, bind
from isda_cds.loaders.options import ReadOptions, flag, make_options, shell_word
from isda_cds.loaders.rows import Rows, is_date
from isda_cds.loaders.settle import answers, settle
from isda_cds.rate_store import store
from isda_cds.tables.frames import TableSource, read_frame
from isda_cds.tables.opening import _is_workbook, is_table, read_file
from isda_cds.tables.source import Text, as_path, open_seekable, open_zip, peek, unpacking
from isda_cds.tables.table import Block, ListColumn, NoHeaderError, Table, whole_table

# Surest first. The last has a column of tenors, and the user is asked about the rest.
_FORMS = ("long", "yields", "wide", "pasted", "tenors")
_SELDOM_RATES = (".json", ".jsonl", ".parquet", ".arrow")  # one that cannot be read does not spoil its folder
_SUFFIXES = (".xml", ".zip", ".csv", ".tsv", ".gz", ".xlsx", *_SELDOM_RATES)
_KEYS = ("currency", "trade_date")  # of a curve
_FOR_EVERY_DAY = "For one flat rate on every day, pass RateHistory.flat(0.04)."
_CAVEAT = "The rates are US Treasury yields, not the model's: figures are rough, and will not match a screen."
_HOLIDAY_HINT = "A day's Treasury yields serve the next weekday; after a holiday, pass --max-age-days 4."

_KINDS = words({"deposit": "deposits, depo, cash, mm, m", "swap": "swaps, irs, s", "ois": "rfr"})
_RATES = "par rate, interest rate, market rate, mid rate, swap rate, par swap rate, ois rate, ois"
_LONG = {
    "trade_date": Field("date", f"{FIELDS['trade_date'].aliases}, observation date, new date"),
    "currency": FIELDS["currency"],
    "kind": Field("word", "type, instrument, instrument type", _KINDS),
    "tenor": Field("tenor", "term > maturity, expiry"),
    "rate": Field("fraction", f"{_RATES} > mid, quote, market quote, value, yield", unit_option="rate_unit"),
}
_WIDE = {name: _LONG[name] for name in ("trade_date", "currency", "kind")}
_WIDE["rate"] = _LONG["rate"]._replace(aliases="")
_ALIASES, _OF_CREDIT = Aliases(_LONG), Aliases(fields("name", "ticker", "red_code", "tier", "recovery"))
_UNIT_AFTER = re.compile(r"(?i)[ (\[]*(?:in )?(%|percent|pct|bps?)[)\]]?$")
_FRAME_INDEX = ("", "unnamed0", "index", "no")  # the keys of the header that a saved frame's index gets
_NO_QUOTE = (".", "ND")  # FRED's and the Federal Reserve's marks for a holiday
# A title about a curve's results, unless it mentions quotes too.
_NOT_QUOTES = r"(?i)^(?!.*\b(?:par|market|swap)\b).*(?:\bzero|discount.?factor|\bdf\b|(?:forward|fwd).?rate)"
# Fractions read as percentages give a curve that stays at zero for years, as only these currencies' have.
_BEEN_AT_ZERO, _NEARLY_ZERO = ("JPY", "CHF", "EUR", "GBP"), 0.001
# A pasted line is a quote if it starts with a tenor, or is one word and a decimal number, as "O/N 0.0012" is.
_PASTED = r"(?i)([0-9]+ ?[DWMY][a-z]{0,5}(?=[\s,;:|]|$)|[^\s,;:|]+(?=[\s,;:|]+-?[0-9]*[.,][0-9]+ ?%?$))(.*)"
_GAPS, _MOST_PASTED_LINES = " \t\u00a0,;:|", 1000
# The headers of yields, in lower case without spaces: of FRED, of the Treasury's feed, and of its own CSV.
_FRED_OR_FEED = re.compile(r"dgs([0-9]+)(mo)?|(?:\w+:)?bc_(1_5|[0-9]+)(?:(month)|year)")
_TREASURY_CSV = re.compile(r"(1[.,]5|[0-9]+)(?:(mo|(?<=1[.,]5)month)|yr)")


@lru_cache(maxsize=256)
def _years(tenor: str) -> float:
    months, days = spelt_period(tenor) or (0, 0)
    return months / 12 + days / 365.25


class _Header:
    """A row, taken for the header of a table of rates. `form` is "" if it cannot be one."""

    def __init__(self, header: Sequence[str], options: ReadOptions) -> None:
        names = {at: name for at, name in enumerate(header) if not re.fullmatch(r"[\W\d]*", name)}
        for name, sources in options.sources.items():
            if (position := position_of(list(header), sources[0].header)) is not None and sources[0].header:
                names[position] = name
        matches = {position: _ALIASES.match(name) for position, name in names.items()}
        self.fields = {match.field: position for position, match in matches.items() if match}
        self.tenors: dict[int, str] = {}
        for position, name in names.items():
            with suppress(CellError):
                self.tenors[position] = parse_tenor(_UNIT_AFTER.sub("", as_text(name)[:60]))
        # The Treasury's own CSV has only a date, and tenors that are all in its own spelling.
        own, has_date = _yield_tenors(names, _TREASURY_CSV), "trade_date" in self.fields
        is_own = len(own) > 1 and len(self.fields) == 1 and self.tenors.keys() <= own.keys()
        yields = _yield_tenors(names, _FRED_OR_FEED) or (own if is_own else {})
        # Without a date, only a row with nothing else in it can be told from a row of a book.
        named = self.tenors and sum(key_of(name) not in _FRAME_INDEX for name in header)
        is_wide = has_date or named == len(self.tenors) + len(self.fields.keys() & {"currency", "kind"})
        if {"tenor", "rate"} <= self.fields.keys():
            self.form = "long"
        elif yields and has_date:
            self.form, self.tenors = "yields", yields
        elif is_wide and len(self.tenors) > 1 and not any(map(_OF_CREDIT.match, header)):
            self.form = "wide"
        else:
            self.form = "tenors" if "tenor" in self.fields and len(header) > 1 else ""


def _yield_tenors(names: Mapping[int, str], pattern: re.Pattern[str]) -> dict[int, str]:
    tenors = {}
    for position, name in names.items():
        if match := pattern.fullmatch(re.sub(r"\s|\(%\)$", "", name[:60].lower())):
            count, *in_months = filter(None, match.groups())
            tenors[position] = count + ("M" if in_months else "Y") if count.isdigit() else "6W"
    return tenors


def _read_table(table: Table, options: ReadOptions) -> list[RateQuotes]:
    header = _Header(table.header, options)
    if header.form not in ("wide", "yields"):
        return _curves(_settled(table, Schema("rates", _LONG, required=("tenor", "rate")), options))
    names, tenors = table.header, header.tenors
    columns = [Bound("rate", at, names[at], unit_in(names[at], "fraction"), tenors[at]) for at in tenors]
    has_index, first = key_of(table.header[0]) in _FRAME_INDEX, next(table.blocks())
    if has_index and "trade_date" not in header.fields and len(first) and is_date(first.columns[0][0]):
        columns.append(Bound("trade_date", 0, table.header[0]))
    schema = Schema("rates", _WIDE, extra=columns, labels=["#1"] if has_index else [], any_number="TENOR")
    if header.form == "wide":
        return _curves(_settled(table, schema, options))
    # The download beside the right one starts at five years, and writes YR in capitals.
    if all(each.header.strip().endswith("YR") and _years(each.role) >= 5 for each in columns):
        advice = "download the Daily Treasury Par Yield Curve Rates instead"
        raise InputError(f"{table.name} has real yields, which are net of inflation; {advice}", field="rate")
    # The Treasury puts the month first. Its dates leave that open only if all are early in one month.
    months = {str(cell)[:2] for cell in first.columns[header.fields["trade_date"]].cells()}
    is_one_month = len(months) == 1 and re.fullmatch("0[1-9]|1[0-2]|[1-9]/", months.pop())
    order: DateOrder | None = options.setting("date_order") or ("mdy" if is_one_month else None)
    options = replace(options, fill={"currency": "USD"}, rate_unit="percent", date_order=order)
    return [_rough_curve(close, table.name) for close in _curves(_settled(table, schema, options))]


def _rough_curve(close: RateQuotes, name: str) -> RateQuotes:
    """Return the curve that a day's closing yields give to the next weekday."""
    if not store.is_weekday(day := close.trade_date) or day == date.max:
        advice = "download daily figures, and if day and month are swapped, pass --date-order"
        raise InputError(f"{name} has Treasury yields for {day}, a {day:%A}; {advice}", field="trade_date")
    # Up to six months a yield is simple interest on 365 days. Beyond, half of it is paid twice a year.
    quotes = (("deposit" if _years(tenor) < 1 else "swap", tenor, rate) for _, tenor, rate in close.quotes)
    curve = RateQuotes(store.weekday_after(day), "USD", tuple(quotes), caveat=_CAVEAT)
    return curve._replace(deposit_day_count="ACT/365F", fixed_day_count="30/360", fixed_frequency="6M")


def _pasted_list(text: Text) -> Table:
    """Read lines of a tenor and a rate, separated by anything, under any titles."""
    lines = (line for piece in text.pieces(1 << 16) for line in piece.splitlines())
    titles: list[str] = []
    quotes: dict[int, tuple[str, str]] = {}
    for row, line in enumerate(islice(lines, _MOST_PASTED_LINES), 1):
        line = line.replace('"', "").strip()[:200].strip(_GAPS)
        if match := re.fullmatch(_PASTED, line):
            quotes[row] = match[1], match[2].strip(_GAPS)
        elif line and quotes:
            quotes[row] = line, ""  # which fails its row, since it may be a mistyped quote
        elif line:
            titles.append(line)
    if not quotes or any(map(str.strip, lines)):
        forms = "columns named tenor and rate, a date and a column for each tenor, or a tenor and a rate on each line"
        raise NoHeaderError(f"{text.name} is not a rate file: it needs {forms}", code="unreadable")
    block = Block(list(map(ListColumn, zip(*quotes.values(), strict=True))), np.array([*quotes], np.int64))
    rate = "rate (%)" if titles and unit_in(titles[-1], "fraction") == "percent" else "rate"
    return Table(text.name, ["tenor", rate], lambda only=None: iter([block]), titles=titles)


def _settled(table: Table, schema: Schema, options: ReadOptions) -> ColumnMapping:
    """The run's date and currency describe its trades, so they serve only a table that has no such column."""
    given, own = options.fill, replace(options, fill={}, save_layout=None)
    found, defaults = bind(table, schema, own), {"kind": Default(contradicted=_is_unusual_kind)}
    if not found.has("currency") and (currency := _currency(found, given.get("currency"))):
        defaults["currency"] = Default(currency)
    if not found.has("trade_date") and "trade_date" in given:
        day = parse_argument("trade_date", given["trade_date"], FIELDS["trade_date"], found.style)
        # A list may be dated with the close before.
        usual = np.array([day, store.weekday_before(day)], "M8[D]")
        defaults["trade_date"] = Default(day, contradicted=lambda _, __, days: ~np.isin(by_row(days), usual))
    mapping = settle(table, replace(schema, defaults=defaults, checks=[_questions]), own)
    if options.save_layout is not None:  # the run's main table writes the file
        options.notes.answers["rates"] = answers(mapping)
    return mapping


def _is_ois(curves: Coded[tuple[date, str]]) -> Bools:
    """Tell which days and currencies have a standard curve of OIS."""
    return curves.where([bool(day) and usual_kind(code, day, "5Y") == "ois" for day, code in curves.levels])


def _is_unusual_kind(mapping: ColumnMapping, block: Block, kinds: Values) -> Bools:
    """Return the rows whose kind is not of their day's standard curve. An OIS may be called a swap."""
    curves = combinations(mapping.coded(block, "trade_date"), mapping.coded(block, "currency"))
    return np.asarray(by_row(kinds) == np.where(_is_ois(curves), "deposit", "ois"))


def _currency(found: ColumnMapping, given: object) -> str | None:
    """Return the currency that a title, a header or a label states, or else the run's. They must agree."""
    table = found.table
    labels = [cell for each in next(table.blocks()).columns if not each.refusal for cell in each[:1].cells()]
    texts = (as_text(each).replace("_", " ") for each in (*table.titles, *table.header, *labels))
    codes = {code for text in texts for code in currencies_in(text)} - {DOLLAR}
    if given is not None:
        codes.add(parse_argument("currency", given, FIELDS["currency"], found.style))
    if len(codes) > 1:
        text = f"by its labels and the run, it may be in {' or '.join(sorted(codes))}; add a column named currency"
        raise InputError(found.question(text, "contradiction", "currency"))
    return next(iter(codes), None)


def _questions(mapping: ColumnMapping) -> Iterator[Reason]:
    for name in reversed(_KEYS):
        if not mapping.has(name) and name not in mapping.defaults:
            yield mapping.question(f"it has no {name} column; add one, or pass {flag(name)}", "missing", name)
    rates = [bound.position for bound in mapping.bounds() if bound.field == "rate"] or mapping.unknown
    for title in map(as_text, [*mapping.table.titles, *(mapping.table.header[at] for at in rates)]):
        if re.search(_NOT_QUOTES, title[:200]) and title not in mapping.options.ignored:
            text = f"it is headed {quoted(title)}, but the model needs deposit and par swap rates"
            advice = f"If these are such rates, pass --ignore {shell_word(title)}"
            yield mapping.question(f"{text}. {advice}", "contradiction", "rate", title)


def _curves(mapping: ColumnMapping) -> list[RateQuotes]:
    """Gather a long or a wide table's quotes by day and currency. One unusable row stops the reading."""
    rows, is_wide = Rows.whole(mapping), bool(mapping.extra)
    columns = mapping.extra or mapping.columns["rate"][:1]
    units: set[str | None] = set()
    rates = np.array([_rates(rows, bound, units) for bound in columns])
    # In a wide table, a row without rates is a holiday or a footnote, whatever else it holds.
    needed = ~np.isnan(rates).all(axis=0) if is_wide else ~rows.status.skipped
    labels = {name: rows.coded(name, where=needed) for name in mapping.schema.fields if name != "rate"}
    stated = labels.pop("kind")
    for name, values in {**labels, "rate": np.fmax.reduce(rates)}.items():
        rows.fail(needed & ~filled(values), name, f"{name} is empty", "missing")
    rows.raise_first()
    column, row = np.nonzero(~np.isnan(rates))
    if not len(row):
        raise InputError(f"{mapping.table.name} has a header but no rates", code="missing", field="rate")

    bounds = Coded[Bound](column.astype(np.int32), columns)
    tenors = bounds.map(lambda bound: bound.role) if is_wide else labels["tenor"].take(row)
    years = tenors.by_row(list(map(_years, tenors.levels)))
    keys = combinations(*(labels[name].compact().take(row) for name in reversed(_KEYS)))
    is_ois = _is_ois(keys) | bounds.where(["ois" in words_of(bound.header) for bound in columns])
    usual = np.array(["ois", "deposit", "swap"], object)[np.where(is_ois, 0, 1 + (years > 1))]
    kinds = np.where(stated.filled[row], by_row(stated)[row], usual)
    order = np.lexsort((years, np.asarray(keys.codes)))
    quotes = zip(*(each[order].tolist() for each in (kinds, by_row(tenors), rates[column, row])), strict=True)
    sizes = zip(keys.levels, np.bincount(keys.codes).tolist(), strict=True)
    curves = [RateQuotes(day, code, tuple(dict.fromkeys(islice(quotes, n)))) for (day, code), n in sizes]
    for curve in curves if units else ():
        _check_unit(curve, f"{mapping.table.name}: the {curve.currency} curve for {curve.trade_date}", units)
    return curves


def _rates(rows: Rows, bound: Bound, units: set[str | None]) -> Floats:
    """Read a column of rates. Add to `units` its header's, or None, if a bare number rests on that."""
    values, forms = written(cells := rows.mapping.cells(rows.block, bound), rows.mapping.decimal)
    is_bare = forms.where([form.unit is None for form in forms.levels]) & ~np.isnan(values)
    if is_bare.any() and not bound.settled:
        units.add(bound.unit)
    is_needed, gaps = np.ones(len(rows), bool), np.flatnonzero(np.isnan(values))
    is_needed[gaps] = [as_text(cell) not in _NO_QUOTE for cell in cells.take(gaps).cells()]
    return rows.numbers(bound if bound.role else "rate", where=is_needed)


def _check_unit(curve: RateQuotes, what: str, units: set[str | None]) -> None:
    """Small percentages pass for fractions one by one, and the reverse, so the whole curve is tested."""
    rates = [rate for _, _, rate in curve.quotes]
    if None in units:
        check_plausible(what, rates, curve.currency, as_flag=True)
    is_long = "percent" in units and _years(curve.quotes[-1][1]) >= 5
    if is_long and curve.currency not in _BEEN_AT_ZERO and 0 < min(rates) <= max(rates) < _NEARLY_ZERO:
        advice = "Pass --rate-unit fraction, or --rate-unit percent if that curve is meant"
        text = f"{what}, read as percentages, stays below {_NEARLY_ZERO:.1%}, which is not plausible"
        raise InputError(f"{text}. {advice}", code="unit", field="rate_unit")


def _read_file(file: IO[bytes], name: str, options: ReadOptions, forms: Sequence[str]) -> list[RateQuotes]:
    """Read XML, a zip, or a table of one of some forms. Any other table raises a NoHeaderError."""
    if peek(file, 2) == b"PK" and not _is_workbook(file, name):
        archive, members = open_zip(file, name)
        if curves := store.read_zipped_xml(file, name):
            return curves
        if len(members) > 1:  # FRED packs its series with a README, and a table for each frequency
            for member in (each for each in members if each.filename.lower().endswith((".csv", ".tsv"))):
                with unpacking(name), archive.open(member) as part, suppress(NoHeaderError):
                    curves += _read_file(part, f"{name} ({member.filename[:100]!r})", options, _FORMS[:3])
            if not curves:
                raise InputError(f"{name} holds several files, and none is a rate file", code="unreadable")
            return curves
    unpacked = cast(IO[bytes], gzip.GzipFile(fileobj=file)) if peek(file, 2) == b"\x1f\x8b" else file
    with unpacking(name):
        is_xml = peek(unpacked, 1000).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")
    if is_xml:
        root = store.read_xml(unpacked, name)
        days = [{each.tag: each.text for each in day} for day in root.iter("properties")]
        tags = ["new_date", *filter(_FRED_OR_FEED.fullmatch, {tag: None for day in days for tag in day})]
        feed = whole_table(name, tags, [[day.get(tag) for day in days] for tag in tags], 1)  # the Treasury's
        return _read_table(feed, options) if len(tags) > 1 else store.published_curves(root, name)

    def score(row: Sequence[str]) -> int:
        return len(forms) - forms.index(form) if (form := _Header(row, options).form) in forms else 0

    encoding = options.setting("encoding")
    try:
        table = read_file(file, name, score, encoding=encoding, sheet=options.setting("sheet"))
    except NoHeaderError:
        if "pasted" not in forms or peek(file, 2) == b"PK" or name.lower().endswith(_SELDOM_RATES):
            raise
        table = _pasted_list(Text(file, name, encoding))
    return _read_table(table, options)


def files_in(folder: Path) -> list[str]:
    """List the files of a folder and its subfolders, but for hidden ones."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        start = os.path.join(parent, "")
        found += [start + name for name in names if not name.startswith((".", "~"))]
    return sorted(found)


def read_folder(folder: Path, options: ReadOptions, lazy: bool = True, is_store: bool = False) -> RateHistory:
    """Read the rate files of a folder. If `lazy`, each of the publisher's zips waits until its day is needed."""
    paths = [path for path in files_in(folder) if path.lower().endswith(_SUFFIXES)]
    zips, paths = store.by_name(paths) if lazy else ({}, paths)
    paths = list(filter(os.path.isfile, paths))
    note_input([path for each in zips.values() for path in each])
    found = {path: _read_or_pass(path, options, _FORMS[:2]) for path in paths}
    if not zips and not any(found.values()):  # beside other rates, a wide table could be a history of spreads
        found = {path: _read_or_pass(path, options, _FORMS[:4]) for path in paths}
    others = ", ".join([path for path in found if not found[path]][:3])
    hint = f"Passed over, as wide tables are beside other rates: {others}. " if others else ""
    return _history([curve for curves in found.values() for curve in curves], hint, zips, is_store)


def _read_or_pass(path: str, options: ReadOptions, forms: Sequence[str]) -> list[RateQuotes]:
    """Pass over a table of other things, such as the book itself."""
    try:
        with open(path, "rb") as file:
            curves = _read_file(file, path, options, forms)
    except CdsError as error:
        is_other = isinstance(error, NoHeaderError) and not path.lower().endswith((".xml", ".zip"))
        if is_other or (error.code == "unreadable" and path.lower().endswith(_SELDOM_RATES)):
            return []
        raise
    note_input(path)
    return curves


def _history(
    curves: list[RateQuotes], hint: str = "", zips: Mapping[Key, list[str]] = {}, is_store: bool = False
) -> RateHistory:
    """Samples and Treasury yields fill only the days that nothing else has. FRED may give a series to a file."""
    rough: dict[date, RateQuotes] = {}
    for curve in (curve for curve in curves if curve.caveat):
        quotes = {*rough.get(curve.trade_date, curve).quotes, *curve.quotes}
        rough[curve.trade_date] = curve._replace(quotes=tuple(sorted(quotes, key=lambda its: _years(its[1]))))
    hint += store.THREE_WAYS if is_store else _HOLIDAY_HINT if rough else ""
    stand_ins = [*(store.sample_rates() if is_store else ()), *rough.values()]
    return store.StoredRates(zips, [curve for curve in curves if not curve.caveat], stand_ins, hint)


def stored_rates() -> RateHistory:
    """Return the store's curves, and the samples for days that it lacks."""
    return read_folder(store.store_folder(), ReadOptions(role="rates"), is_store=True)


def find_rates(source: TableSource, options: ReadOptions, *, lazy: bool = True) -> RateHistory:
    if is_table(source):
        return _history(_read_table(read_frame(source), options))
    if not (path := as_path(source)).is_dir():
        with open_seekable(path) as file:
            return _history(_read_file(file, str(path), options, _FORMS))
    if not len(history := read_folder(path, options, lazy=lazy)):
        raise InputError(f"{path} holds no rate files ({', '.join(_SUFFIXES)})", code="no_rates")
    return history


def rate_options(run: ReadOptions, trade_date: Date | None, currency: str | None) -> ReadOptions:
    """Return the options of a run's rates. How its book is written says little about them."""
    fill = {"trade_date": date.today() if store.is_today(trade_date) else trade_date, "currency": currency}
    return run.for_table("rates", fill, decimal=None, encoding=None, explain=False)


def rates_alone(options: ReadOptions) -> ReadOptions:
    """Where the rates are the only table, a column may be named without "rates." in front."""
    columns = {f"rates.{name.removeprefix('rates.')}": header for name, header in options.columns.items()}
    return replace(options, columns=columns)


def _read_history(source: TableSource, run: ReadOptions) -> RateHistory:
    options = rate_options(run, run.fill.get("trade_date"), run.fill.get("currency"))
    history = find_rates(source, options, lazy=False)
    for caveat in {curve.caveat for curve in history._listed.values()} - {""}:
        warn(caveat)
    return history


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
    given = {"trade_date": trade_date, "currency": currency, "rate_unit": rate_unit, "date_order": date_order}
    options = make_options({**given, "columns": columns, "ignore": ignore, "layout": layout})
    return _read_history(path, rates_alone(options))


def as_history(rates: RateHistory | RateCurve | PathLike, options: ReadOptions) -> RateHistory:
    """Return the `rates` argument of a function that prices a table."""
    if isinstance(rates, RateHistory):
        return rates
    if isinstance(rates, RateCurve):
        return RateHistory([rates], missing_hint="" if rates.quotes else _FOR_EVERY_DAY)
    if isinstance(rates, str | os.PathLike):
        return _read_history(rates, options)
    raise InputError(f"rates is {rates!r:.60}, not a RateHistory, a RateCurve or a path. {_FOR_EVERY_DAY}")


def with_rates(
    schema: Schema, found: ColumnMapping, rates: RateHistory | None, names: Iterable[str] = _KEYS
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
    if name == "trade_date":
        return list({day for currency in rates.currencies for day in rates.dates(currency)})
    day = None if "trade_date" in found.columns else found.fill.get("trade_date")
    return [each for each in rates.currencies if day and day in rates.dates(each)] or rates.currencies
