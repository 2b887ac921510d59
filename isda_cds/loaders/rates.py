"""Rate quotes from a file, a folder or a frame."""

from __future__ import annotations

import gzip
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, cast

from isda_cds._files import has_outputs, note_input
from isda_cds._types import Date, PathLike
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import Key, RateHistory
from isda_cds.curves.rate_quotes import RateQuotes, RateUnit
from isda_cds.errors import CdsError, InputError, InputWarning
from isda_cds.loaders import rate_tables, treasury
from isda_cds.loaders.options import DateOrder, ReadOptions, make_options
from isda_cds.rate_store.store import (
    THREE_WAYS,
    StoredRates,
    by_name,
    is_today,
    published_curves,
    read_xml,
    read_zipped_xml,
    sample_rates,
    store_folder,
)
from isda_cds.tables import limits
from isda_cds.tables.frames import TableSource, read_frame
from isda_cds.tables.opening import is_table, read_file
from isda_cds.tables.source import Text, as_path, open_seekable, open_zip, peek, unpacking
from isda_cds.tables.table import NoHeaderError, Table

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
    tenors = rate_tables.tenors_in(header, options)
    tenors = treasury.series_tenors(header) or (tenors if len(tenors) > 1 else {})
    return rate_tables.wide_score(header, tenors, options)


def _score(header: Sequence[str], options: ReadOptions, among_others: bool) -> int:
    """Score a row as the header of a table of rates.

    A file that the user names needs only a column of tenors, and is asked about the rest.
    """
    found = rate_tables.fields_in(header, options)
    if "tenor" in found and "rate" in found:
        return len(found) * limits.MAX_COLUMNS  # which beats any of its rows, though they hold several tenors
    return _wide_score(header, options) or ("tenor" in found and len(header) > 1 and not among_others)


def _read_table(table: Table, options: ReadOptions) -> Found:
    header = table.header
    if {"tenor", "rate"} <= rate_tables.fields_in(header, options).keys() or not _wide_score(header, options):
        return Found(rate_tables.read_long(table, options))
    with _known_by_shape():
        if yields := treasury.yield_tenors(header, options):
            return Found(treasury.read_yields(table, yields, options))
        tenors = rate_tables.tenors_in(header, options)
        return Found(rate_tables.read_wide(table, tenors, options), may_be_spreads=True)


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
        feed = treasury.feed_table(root, name)
        return _read_table(feed, options) if feed else Found(published_curves(root, name))
    score, encoding = partial(_score, options=options, among_others=among_others), options.setting("encoding")
    try:
        table = read_file(file, name, score, encoding=encoding, sheet=options.setting("sheet"))
    except NoHeaderError as no_header:
        try:
            text = Text(file, name, encoding)
        except InputError:  # a workbook or the like
            raise no_header from None
        table = rate_tables.pasted_list(text)
        with _known_by_shape():
            return Found(rate_tables.read_long(table, options), may_be_spreads=True)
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
    note_input(list(parts))
    if has_outputs():  # else a run need not touch years of files
        note_input([path for each in zips.values() for path in each])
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
            quotes = rate_tables.shortest_first([*earlier.quotes, *curve.quotes])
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
