"""The tables of curves of one run: a file, a frame, a folder or a list of them, read into one `Marks`."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from isda_cds._inputs.arrays import as_array, is_missing
from isda_cds._inputs.values import DEFAULT_RECOVERY, choice
from isda_cds.conventions.fields import FIELDS
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.explanation import TableReading, chained, explain
from isda_cds.loaders.gathering import join_marks, with_series
from isda_cds.loaders.headers import position_of
from isda_cds.loaders.layout import Layout
from isda_cds.loaders.mapping import Default, Schema
from isda_cds.loaders.marks import CURVE_QUOTES, Marks
from isda_cds.loaders.options import DateOrder, Notes, ReadOptions, flag
from isda_cds.loaders.spreads import SpreadTable, open_spreads, spread_schema, standard_recoveries
from isda_cds.report.progress import Progress, silent, stages
from isda_cds.tables.frames import TableSource
from isda_cds.tables.opening import is_table

_RECOVERY_NOTE = (
    f"no recovery column, so recovery is {DEFAULT_RECOVERY}, or the standard one of an index, a tier or a region "
    "(--recovery sets it)"
)
# Answers that name no column, and could change the numbers of a table that they were not meant for.
_SETTINGS = ("spread_unit", "recovery_unit", "coupon_unit", "decimal", "date_order")
_NO_TABLES = (".md", ".toml")


def tables_in(curves: TableSource) -> list[TableSource]:
    """Return each table of a list, and each file of a folder but for hidden ones, notes and layouts."""
    if isinstance(curves, list | tuple) and not _are_rows(curves):
        tables, name = [table for each in curves for table in tables_in(each)], "curves"
    elif isinstance(curves, str | os.PathLike) and os.path.isdir(folder := os.path.expanduser(curves)):
        paths = sorted(
            path for path in Path(folder).rglob("*") if path.is_file() and path.suffix not in _NO_TABLES
        )
        tables = [
            path
            for path in paths
            if not any(p.startswith((".", "~$")) for p in path.relative_to(folder).parts)
        ]
        name = folder
    else:
        return [curves]
    if not tables:
        raise InputError(f"{name} is empty; it must hold a table of spreads", code="missing", field="curves")
    return tables


def _are_rows(items: Sequence[Any]) -> bool:
    """Tell one table's rows from several tables, each a mapping of columns."""
    return is_table(items) and not any(np.ndim(cell) for cell in items[0].values())


class _Tables:
    """The tables of a run, each with the answers that are meant for it."""

    def __init__(
        self,
        curves: TableSource,
        options: ReadOptions,
        rates: RateHistory | None,
        quoted_as: str | None,
        for_book: bool,
    ) -> None:
        self._rates, self._for_book = rates, for_book
        self.sources = tables_in(curves)
        given = options.fill
        quoted_as = given.get("quoted_as") if quoted_as is None else quoted_as
        if quoted_as is not None:  # like any other answer, it is kept in a layout
            quoted_as = choice("quoted_as", quoted_as, CURVE_QUOTES)
        if for_book:
            self._schema = _book_schema(options, rates)
            fill = {"trade_date": given.get("trade_date"), "tenor": options.curve_tenor}
            options = options.for_table("curves", fill)
        else:
            recovery = Default(DEFAULT_RECOVERY, _RECOVERY_NOTE, by_row=standard_recoveries)
            self._schema = spread_schema({}, {"recovery": recovery})
        self._options = self._shared_out(replace(options, fill={**options.fill, "quoted_as": quoted_as}))

    def open(self, at: int, progress: Progress = silent) -> AbstractContextManager[SpreadTable]:
        return self._open(at, self._options[at], progress)

    def _open(self, at: int, options: ReadOptions, progress: Progress) -> AbstractContextManager[SpreadTable]:
        from_rates = () if self._for_book else ("currency", "trade_date")
        number = at + 1 if len(self.sources) > 1 else 0
        return open_spreads(
            self.sources[at], options, self._schema, self._rates, from_rates, progress, number
        )

    def _shared_out(self, options: ReadOptions) -> list[ReadOptions]:
        """An answer such as a unit goes to the tables that ask for it, or to all if none does."""
        answers = [name for name in _SETTINGS if options.setting(name)]
        answers += {"quoted_as"} & {*options.fill, *options.section.defaults}
        each = [options] * len(self.sources)
        if len(each) == 1 or not answers:
            return each
        unanswered = replace(options.without(answers), explain=True, save_layout=None, notes=Notes())
        questions = ["\n".join(self._questions(at, unanswered)) for at in range(len(each))]
        for name in answers:
            asks = [flag(name) in text for text in questions]
            if any(asks) and not all(asks):
                each = [its if asked else its.without([name]) for its, asked in zip(each, asks, strict=True)]
                count = f"{sum(asks):,} of {len(asks):,}"
                options.notes.note(f"{flag(name)} applies to the tables of curves that need it: {count}")
        return each

    def _questions(self, at: int, options: ReadOptions) -> Iterator[Reason]:
        try:
            with self._open(at, options, silent) as table:
                yield from table.mapping.questions
                if "quoted_as" not in options.fill and not table.mapping.questions:
                    yield from table.read().status.reasons  # an index's quotes may look like prices
        except InputError as error:
            yield from error.reasons


def _book_schema(options: ReadOptions, rates: RateHistory | None) -> Schema:
    """What the spreads lack is the trade's, so a column of theirs that could hold it must not be passed over."""
    currencies = rates.currencies if rates is not None else ()
    usual = {
        "recovery": Default(DEFAULT_RECOVERY, fills=False, by_row=standard_recoveries),
        "currency": Default(currencies[0] if len(currencies) == 1 else None, fills=False),
        "trade_date": Default(fills=False),
    }
    return spread_schema({}, {name: each for name, each in usual.items() if name not in options.fill})


def read_marks(
    curves: TableSource,
    options: ReadOptions,
    rates: RateHistory | None,
    *,
    quoted_as: str | None = None,
    for_book: bool = False,
    progress: Progress = silent,
) -> Marks:
    """Read one table or several, or raise the questions of all. A single name's spreads are par spreads.

    With `for_book`, the options are the book's, and a date, currency or recovery that a table lacks stays empty.
    """
    tables = _Tables(curves, options, rates, quoted_as, for_book)
    marks, headers = [], []
    questions: list[Reason] = []
    for at, share in enumerate(stages(progress, *[1] * len(tables.sources))):
        surveying, reading = stages(share, 1, 2)
        try:
            with tables.open(at, surveying) as table:
                headers.append(table.mapping.table.header)
                marks.append(with_series(table.read(progress=reading)))
        except InputError as error:
            if len(tables.sources) == 1:
                raise
            questions += error.reasons
    if questions:
        raise InputError(*dict.fromkeys([*questions, *options.notes.deferred]))
    for name, sources in replace(options, role="curves" if for_book else "", layout=Layout()).sources.items():
        for source in sources if len(headers) > 1 else ():
            if source.header and all(position_of(header, source.header) is None for header in headers):
                text = f"no table of curves has a column {source.header!r} for {name}"
                raise InputError(text, code="missing", field=name, column=source.header)
    return join_marks(marks)


def explain_marks(
    curves: TableSource,
    options: ReadOptions,
    rates: RateHistory | None,
    *,
    quoted_as: str | None = None,
    for_book: bool = False,
) -> TableReading:
    """Return how the first table is read. Its `curves` has the reading of the next, and so on."""
    tables, readings = _Tables(curves, replace(options, explain=True), rates, quoted_as, for_book), []
    for at in range(len(tables.sources)):
        with tables.open(at) as table:
            readings.append(explain(table.mapping))
    return chained(readings)


def read_horizons(name: str, at: object, date_order: DateOrder | None) -> list[str]:
    """Return tenors or dates, from one of them, a list, or text with commas between them."""
    if at is None:
        return []
    if isinstance(at, str):
        return [parse_argument(name, text, FIELDS["maturity"], Style(date_order)) for text in at.split(",")]
    given = as_array(name, at).ravel()
    if not given.size:
        advice = "give tenors or dates, or leave it out to read each curve at its quotes"
        raise InputError(f"{name} is empty; {advice}", code="missing", field=name)
    for position in (position for position, each in enumerate(given) if is_missing(each)):
        raise InputError(f"{name}[{position}] is missing; give a tenor or a date", code="missing", field=name)
    cells = given if given.dtype.kind == "M" else given.tolist()
    return [
        parse_argument(f"{name}[{position}]", cell, FIELDS["maturity"], Style(date_order))
        for position, cell in enumerate(cells)
    ]
