"""Rate quotes from a file or a folder."""

from __future__ import annotations

import gzip
import os
import re
from collections.abc import Iterable
from datetime import date
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.curves.rate_quotes import RateQuotes, usual_kind
from isda_cds.errors import InputError
from isda_cds.fields.columns import Columns, header_score
from isda_cds.fields.headers import RATE_FIELDS, Names, split_unit
from isda_cds.fields.options import ReadOptions, flag
from isda_cds.rate_files.published import looks_like_xml, read_xml, read_zipped_xml
from isda_cds.tables import limits
from isda_cds.tables.delimited import read_delimited
from isda_cds.tables.excel import is_workbook, read_workbook
from isda_cds.tables.frames import frame_library, read_frame
from isda_cds.tables.source import Text, as_path, open_seekable, peek, unpacking
from isda_cds.tables.table import BlockBuilder, NoHeaderError, Table

_SUFFIXES = (".xml", ".zip", ".csv", ".tsv", ".gz", ".xlsx")
# A line is data if it starts with a tenor, or is one word and a decimal number, as "O/N 0.0012" is.
_PASTED = re.compile(
    r"([0-9]+ ?[DWMY][a-z]{0,5}(?=[\s,;:|]|$)|[^\s,;:|]+(?=[\s,;:|]+-?[0-9]*[.,][0-9]+ ?%?$))(.*)", re.I
)
_GAPS = " \t\u00a0,;:|"
_NAMES = Names(RATE_FIELDS)


def _pasted_list(text: Text) -> Table:
    """Read lines of a tenor and a rate, with or without a header, parted by anything."""
    records: list[list[str]] = []
    titles: list[str] = []
    lines = chain.from_iterable(text.paragraphs())
    for line in islice(lines, 10 * limits.MAX_TITLE_ROWS):
        line = line.replace('"', "").strip()[:200].strip(_GAPS)
        if match := _PASTED.fullmatch(line):
            records.append([match[1], match[2].strip(_GAPS)])
        elif records:
            records.append([line])
        else:
            titles.append(line)
    if not records or any(map(str.strip, lines)):
        raise NoHeaderError(
            f"{text.name} is not a rate file: it needs columns named tenor and rate, or a tenor and a rate "
            "on each line, or the publisher's XML"
        )
    in_percent = titles and split_unit(titles[-1])[1] == "percent"
    builder = BlockBuilder(2, len(titles) + 1)
    builder.add(records)
    return Table(text.name, ["tenor", "rate (%)" if in_percent else "rate"], lambda: iter([builder.block()]))


def _length(tenor: str) -> float:
    return int(tenor[:-1]) * {"D": 1, "W": 7, "M": 30.4375, "Y": 365.25}[tenor[-1]]


def _read_table(table: Table, options: ReadOptions) -> list[RateQuotes]:
    columns = Columns(table, RATE_FIELDS, options)
    for name in ("tenor", "rate", "trade_date", "currency"):
        if not columns.has(name):
            remedy = f"; pass {flag(name)}" if name in ("trade_date", "currency") else ""
            raise InputError(f"{table.name} has no {name} column ({columns.listing()}){remedy}")
    # The flags describe the trades too, so they must not stand in for a cell that a dated file has lost.
    columns.fill = {name: value for name, value in columns.fill.items() if name not in columns.found}
    columns.settle()
    curves: dict[tuple[date, str], dict[tuple[str, str, float], None]] = {}
    for block in table.blocks():
        problems, fields = columns.problems(block), []
        for name in ("trade_date", "currency", "kind", "tenor", "rate"):
            parsed = columns.read(block, name)
            fields.append(problems.take(parsed).tolist())
            if name != "kind":
                problems.add(~parsed.given, f"{name} is empty")
        for position in np.flatnonzero(problems.bad)[:1]:
            raise InputError(f"{table.name}, row {block.rows[position]}: {problems.status[position]}")
        for day, currency, kind, tenor, rate in zip(*fields, strict=True):
            curves.setdefault((day, currency), {})[kind or usual_kind(currency, day, tenor), tenor, rate] = (
                None
            )
    if not curves:
        raise InputError(f"{table.name} has a header but no rates")
    return [
        RateQuotes(day, currency, tuple(sorted(quotes, key=lambda quote: _length(quote[1]))))
        for (day, currency), quotes in curves.items()
    ]


def read_rate_file(path: Path, options: ReadOptions) -> list[RateQuotes]:
    name, known = str(path), header_score(RATE_FIELDS, options)

    def score(row: Any) -> int:
        return known(row) if {"tenor", "rate"} <= {m.field for m in map(_NAMES.match, row) if m} else 0

    with open_seekable(path) as file:
        if is_workbook(file, name):
            return _read_table(read_workbook(file, name, score, None), options)
        if peek(file, 2) == b"PK" and (curves := read_zipped_xml(file, name)):
            return curves
        unpacked = cast(IO[bytes], gzip.GzipFile(fileobj=file)) if peek(file, 2) == b"\x1f\x8b" else file
        with unpacking(name):
            is_xml = looks_like_xml(unpacked)
        if is_xml:
            return read_xml(unpacked, name)
        text = Text(file, name)
        try:
            table = read_delimited(text, score)
        except NoHeaderError:
            table = _pasted_list(text)
        return _read_table(table, options)


def rate_files(folder: Path) -> list[Path]:
    """List a folder's and its subfolders' files that may hold rates."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [Path(parent, n) for n in names if n.lower().endswith(_SUFFIXES) and n[0] not in ".~"]
    return sorted(filter(Path.is_file, found))


def read_rate_files(paths: Iterable[Path], options: ReadOptions) -> list[RateQuotes]:
    """Read the files of a folder, passing over tables of other things, such as the book itself."""
    items = []
    for path in paths:
        try:
            items += read_rate_file(path, options)
        except NoHeaderError:
            if path.suffix.lower() in (".xml", ".zip"):
                raise
    return items


def read_rates(
    path: Any,
    *,
    trade_date: Any = None,
    currency: str | None = None,
    rate_unit: str | None = None,
    date_order: str | None = None,
) -> RateHistory:
    """Read interest rate quotes from a file, a folder of files or a data frame.

    A file is the publisher's XML, alone or zipped; a table with the columns trade_date, currency,
    kind (optional), tenor and rate; or a list of tenors and rates, which needs `trade_date` and
    `currency`. A bare rate is a fraction (0.02) unless `rate_unit` is "percent" or "bp".
    `date_order` is "dmy" or "mdy", for a file whose dates leave it open.
    """
    fill = {"trade_date": trade_date, "currency": currency}
    options = ReadOptions(fill, rate_unit=rate_unit, date_order=date_order)
    if frame_library(path):
        return RateHistory(_read_table(read_frame(path), options))
    path = as_path(path)
    items = read_rate_files(rate_files(path), options) if path.is_dir() else read_rate_file(path, options)
    if not items:
        raise InputError(f"{path} holds no rate files ({', '.join(_SUFFIXES)})")
    return RateHistory(items)


def as_history(rates: object, options: ReadOptions) -> RateHistory:
    """Return the `rates` argument of a function that prices a table."""
    if isinstance(rates, RateHistory):
        return rates
    if isinstance(rates, RateCurve):
        return RateHistory([rates])
    if not isinstance(rates, (str, os.PathLike)):
        raise InputError(f"rates is {rates!r:.60}; it must be a RateHistory, a RateCurve or a path")
    day, currency = options.fill.get("trade_date"), options.fill.get("currency")
    return read_rates(rates, trade_date=day, currency=currency, date_order=options.date_order)


def assume_from_rates(
    columns: Columns, rates: RateHistory, names: Iterable[str] = ("currency", "trade_date")
) -> None:
    """Give a table without a currency or a date the only one that the rates have, or refuse it."""
    currencies = list(rates.currencies)
    days = list({day for currency in currencies for day in rates.dates(currency)})
    if "trade_date" in columns.fill and "trade_date" not in columns.found:
        on_the_day = [each for each in currencies if columns.fill["trade_date"] in rates.dates(each)]
        currencies = on_the_day or currencies
    for name in names:
        choices: list[Any] = currencies if name == "currency" else days
        if not columns.has(name) and len(choices) == 1:
            columns.fill[name] = choices[0]
            columns.notes.append(f"no {name} column, so {name} is {choices[0]}, the only one in the rates")
        if name == "trade_date" or not columns.has("index"):
            columns.require(name)
