"""Tables of spreads in any shape, read into `Marks`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from isda_cds._inputs.arrays import as_array, is_missing
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import DateOrder, to_dates
from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import DEFAULT_RECOVERY
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Bools, Floats
from isda_cds.conventions.fields import FIELDS, Field, fields
from isda_cds.conventions.schedules import roll_maturity
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import DATED, Style, by_row, filled, parse_argument, tenor_months
from isda_cds.loaders.headers import Aliases, position_of
from isda_cds.loaders.identity import IDENTITY_FIELDS, Identity, standard, unknown_tier
from isda_cds.loaders.layout import Bound, Layout
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema, bind
from isda_cds.loaders.marks import CURVE_QUOTES, NO_QUOTES, Marks, Pillar, named_series, series_starts
from isda_cds.loaders.options import Notes, ReadOptions, flag
from isda_cds.loaders.positions import name_another_product
from isda_cds.loaders.quote_columns import CURVE_KINDS, QUOTED_SPREAD, Shape, header_tenor
from isda_cds.loaders.rates import files_in, with_rates
from isda_cds.loaders.row_terms import STANDARD_WORDS
from isda_cds.loaders.rows import Rows
from isda_cds.loaders.settle import TableReading, explain, open_table, settle
from isda_cds.loaders.totals import NonTrades
from isda_cds.report.progress import Progress, silent, stages
from isda_cds.tables.frames import TableSource, with_index_as_column
from isda_cds.tables.opening import is_table
from isda_cds.tables.table import Block, Table

_BLOCK_ROWS = 1_000_000
_LOWEST_PRICE, _HIGHEST_PRICE = 70, 120  # of an index that trades on price
_LOWEST_PRICE_ON_SPREAD = 85  # of one that trades on spread
_SPREAD_WORDS = re.compile(r"(?i)spread|sprd|(?<![a-z])bps?\b")
# Curves are built from standard contracts, so a row that has another value for one of these fails.
_STANDARD = {"product": "cds", **STANDARD_WORDS, "pay_accrued": "True"}
SPREAD_FIELDS = {
    **fields("trade_date", *IDENTITY_FIELDS, "region", "description", "tenor", "maturity", "recovery"),
    "spread_bp": FIELDS["spread_bp"]._replace(
        aliases="par spread > spread, sprd, cds spread, mid spread, spread mid > mid, quote, px last, px mid"
    ),
    "quoted_spread_bp": FIELDS["spread_bp"]._replace(aliases=QUOTED_SPREAD, stems=""),
    "points_upfront": FIELDS["points_upfront"]._replace(stems="upfront"),
    **fields("price", "coupon_bp", *_STANDARD, "fixed_recovery"),
    "quoted_as": FIELDS["quoted_as"]._replace(words=CURVE_KINDS),
    "forward_start": Field("date", "forward start date"),
}
_RECOVERY_NOTE = (
    f"no recovery column or --recovery, so it is {DEFAULT_RECOVERY}, or an index's, tier's or region's own"
)
# Answers that name no column, and could change the numbers of a table that they were not meant for.
_SETTINGS = ("spread_unit", "recovery_unit", "coupon_unit", "decimal", "date_order")

Opened: TypeAlias = tuple[ColumnMapping, Shape]


class _QuoteRows(Rows):
    """A block of a table of spreads."""

    def __init__(self, mapping: ColumnMapping, shape: Shape, block: Block) -> None:
        super().__init__(mapping, block, RowStatus(len(block)))
        self._shape, self._identity, self._days = shape, self.identities(), self.dates("trade_date")

    def curves(self, extra: Sequence[str], others: NonTrades) -> Marks:
        mapping, shape, block = self.mapping, self._shape, self.block
        marks = Marks.unquoted(mapping.table.name, self._identity, mapping.status(block), block.rows)
        numbers = {name: self.numbers(name) for name in extra}
        marks = replace(marks, trade_date=self._days, recovery=self.numbers("recovery"), extra=numbers)
        if shape.quoted_as != "spread_bp":
            marks = replace(marks, coupon_bp=self.numbers("coupon_bp", fill=False))
        for name in ("trade_date", "currency", "recovery"):
            if name in mapping.columns and not shape.gives(name):
                is_empty = ~filled(mapping.read(block, name))
                self.fail(is_empty, name, f"it has no {name}; fill it in or pass {flag(name)}", "missing")
        # In a table across, a bad cell spoils only its own name.
        columns: Sequence[Bound | str] = mapping.extra or [shape.quoted_as]
        of_cells = [RowStatus(len(block)) if shape.is_across else self.status for _ in columns]
        quotes = [mapping.numbers(block, *each) for each in zip(columns, of_cells, strict=True)]
        marks = replace(marks, quoted_as=self._kinds(quotes))
        tenors = [Coded.constant(len(block), each.role) for each in mapping.extra] if shape.is_wide else []
        tenors = tenors or [self._tenors()]
        self._refuse_other_contracts(marks.recovery)
        is_bare = np.isnan(quotes).all(axis=0) | (np.isnat(self._days) & ("trade_date" in mapping.columns))
        others.skip(block, marks.status, numbers.get("weight", quotes[0]), is_bare)
        marks.status.absorb(self.status)
        pillars = list(zip(tenors, quotes, strict=False))
        if shape.is_across:
            marks, pillars = self._stacked(marks, tenors[0], np.array(quotes), RowStatus.joined(of_cells))
        return self._with_standard_terms(marks).gathered(pillars, row_is_curve=shape.is_wide)

    def _kinds(self, quotes: list[Floats]) -> Coded[str]:
        """Return each row's kind of quote: the table's, or an index's price, which this puts in `quotes`."""
        mapping, ours, stated = self.mapping, self._shape.quoted_as, self.coded("quoted_as", fill=False)
        is_index = self._identity.where([bool(each.terms.coupon_bp) for each in self._identity.levels])
        has_unit = any(each.unit for each in mapping.extra or mapping.columns[ours])
        is_price = is_index & stated.equals("price") & (ours == "spread_bp" and not has_unit)
        agreeing = {"", ours, "spread_bp" if ours.endswith("_bp") else ""}
        agreeing |= {"percent"} if mapping.options.setting("spread_unit") else set()
        is_other = stated.where([each not in agreeing for each in stated.levels])
        for kind in () if mapping.extra else mapping.columns.keys() & {*CURVE_QUOTES} - {ours}:
            theirs = self.numbers(kind, where=np.isnan(quotes[0]), fill=False)
            if kind == "price" and "quoted_as" not in mapping.fill and not mapping.is_named(ours):
                counts = is_index & filled(theirs) & (_trades_on(kind, self._identity) | np.isnan(quotes[0]))
                quotes[0], is_price = np.where(counts, theirs, quotes[0]), is_price | counts
            is_other |= np.isnan(quotes[0]) & filled(theirs)
        text = f"its quote is not {ours}; give each kind its own table, with --quoted-as or --spread-unit"
        self.fail(is_other & ~is_price, "quoted_as", text, "contradiction")
        return Coded.constant(len(self), "price").merged(is_price, Coded.constant(len(self), ours))

    def _tenors(self) -> Coded[str]:
        """A row's tenor comes before its maturity, unless it is an index's and is not known to mean that date."""
        tenor, maturity = self.coded("tenor", fill=False), self.coded("maturity", fill=False)
        levels = self._identity.levels if "maturity" in self.mapping.columns else ()
        is_index = self._identity.where([bool(each.terms.index or each.own_series) for each in levels])
        if len(rows := np.flatnonzero(is_index & tenor.filled & maturity.filled)):
            identity, is_other = self._identity.take(rows), np.zeros(len(self), bool)
            starts = series_starts(identity, self._days[rows])
            months = by_row(tenor.take(rows).map(lambda each: tenor_months(each) or 0, np.int32))
            meant = to_dates(roll_maturity("semiannual", starts, months)).astype(str)
            is_other[rows] = meant != by_row(maturity)[rows]
            text = "its maturity is not that of its tenor in the series on the run; give its series"
            is_implied = (starts > NO_DAY) & (named_series(identity) == 0)
            self.fail(rows[is_other[rows] & is_implied], "series", text, "contradiction")
            tenor = tenor.only(~is_other)
        return tenor.otherwise(maturity).otherwise(Coded.constant(len(self), self.mapping.fill.get("tenor")))

    def _refuse_other_contracts(self, recovery: Floats) -> None:
        # At the market's recovery, a fixed one pays what the standard contract does.
        usual = {**_STANDARD, "fixed_recovery": np.where(filled(recovery), recovery, DEFAULT_RECOVERY)}
        for name in sorted(self.mapping.columns.keys() & {*usual, "forward_start", "description"}):
            if name == "description":
                is_other = (texts := self.coded(name)).where(name_another_product(texts.levels))
            else:
                given = self.mapping.read(self.block, name, self.status, fill=False)
                is_other = filled(given) & (by_row(given) != usual.get(name))
            advice = f"price it with isda-cds book, or pass {self.mapping.options.column_flag(name, '')}"
            text = f"says that this is not the standard contract; {advice} to ignore it"
            self.status.fail(is_other, self.mapping.column(name).reason(text, "contradiction"))

    def _stacked(
        self, marks: Marks, tenors: Coded[str], quotes: Floats, of_cells: RowStatus
    ) -> tuple[Marks, list[Pillar]]:
        """Return the filled cells of a table across as the rows of a long one, one name after another."""
        is_data = ~marks.status.skipped & ~np.isin(marks.rows, self._shape.subheaders)
        column, row = np.nonzero((~np.isnan(quotes) | ~of_cells.ok.reshape(quotes.shape)) & is_data)
        cells = marks.take(row)
        cells.status.absorb(of_cells.take(column * len(marks) + row))
        headings = Coded[dict[str, Any]](column.astype(np.int32), np.array([*self._shape.headings.values()]))
        labels = headings.map(lambda each: {name: each[name] for name in IDENTITY_FIELDS if name in each})
        identity = combinations(labels, cells.identity).map(lambda pair: replace(pair[1], **pair[0]))
        kinds = headings.map(lambda each: each.get("quoted_as")).otherwise(cells.quoted_as).compact()
        tenors = headings.map(lambda each: each.get("tenor")).otherwise(tenors.take(row))
        return replace(cells, identity=identity, quoted_as=kinds), [(tenors, quotes[column, row])]

    def _with_standard_terms(self, marks: Marks) -> Marks:
        """Give each row the standard terms of its name, where the table has none."""
        mapping, identity, recovery = self.mapping, marks.identity, marks.recovery
        if "currency" not in mapping.columns and not self._shape.gives("currency"):
            is_other = [each.currency not in ("", each.terms.currency) for each in identity.levels]
            is_index = identity.where([bool(each.terms.index) for each in identity.levels])
            text = "this index does not trade in that currency; add a currency column"
            marks.status.fail(is_index & identity.where(is_other), Reason(text, "contradiction", "currency"))
        if (default := mapping.defaults.get("recovery")) and default.fills and default.by_row:
            marks.status.fail_each(np.arange(len(marks)), identity.map(unknown_tier))
            recovery = standard(identity, "recovery", DEFAULT_RECOVERY)
        # An index is quoted at its own coupon, whatever a flag says of other quotes or of a contract.
        given = np.nan if self._shape.quoted_as == "spread_bp" else mapping.fill.get("coupon_bp", np.nan)
        coupon_bp = np.where(filled(marks.coupon_bp), marks.coupon_bp, standard(identity, "coupon_bp", given))
        return replace(marks, recovery=recovery, coupon_bp=coupon_bp)


def read_spreads(
    mapping: ColumnMapping, shape: Shape, extra: Sequence[str] = (), progress: Progress = silent
) -> Marks:
    """Return the marks of an open table, with these further fields as their `extra`."""
    others, parts = NonTrades(mapping), []
    for block in mapping.table.blocks():
        parts.append(_QuoteRows(mapping, shape, block).curves(extra, others))
        progress(block.progress)
    if not len(marks := Marks.joined(mapping.table.name, parts)):
        raise InputError(f"{marks.source} has a header but no rows", code="missing")
    if len(parts) > 1 and not shape.is_wide:  # a curve's rows may be in several blocks
        parts.clear()
        tenors = (Coded.constant(len(marks), each) for each in marks.tenors)
        marks = marks.gathered(list(zip(tenors, marks.quotes.T, strict=True)))
    if shape.is_across:  # the order must not depend on the blocks
        marks = marks.take(np.argsort(marks.codes, kind="stable"))
    _check_tenors(marks, mapping.options.notes)
    _check_kinds(marks, mapping)
    given = {name for name in SPREAD_FIELDS if mapping.has(name) or mapping.fallback(name) is not None}
    named = {name for name in IDENTITY_FIELDS if any(map(attrgetter(name), marks.identity.levels))}
    return replace(marks, given=frozenset(given - {"index", "series"} | named))


def _check_tenors(marks: Marks, notes: Notes) -> None:
    """Leave out a quote such as 0M once its maturity has passed, and fail the curves that cannot be dated."""
    if marks.tenors and (grids := marks.grids()).has_passed.any():
        has_passed = grids.has_passed[grids.of_curve] & ~np.isnan(marks.quotes)
        marks.quotes[has_passed] = np.nan
        for at in np.flatnonzero(has_passed.any(axis=0)):
            text = f"{marks.tenors[at]} has passed by the trade date of {marks.label(has_passed[:, at].argmax())}"
            notes.note(f"{marks.source}: {text}, so that quote is left out")
    is_quoted = ~np.isnan(marks.quotes)
    marks.status.fail(np.flatnonzero(~is_quoted.any(axis=1)), NO_QUOTES)
    # With one quote the curve is flat, so it does not matter what date the tenor means.
    rows = np.flatnonzero(marks.identity.where([each.is_unknown_series for each in marks.identity.levels]))
    by_tenor = is_quoted[rows][:, [tenor_months(each) is not None for each in marks.tenors]].any(axis=1)
    text = "the maturities of this index's series are not known, so give its quotes by maturity date"
    marks.status.fail(rows[by_tenor & (is_quoted[rows].sum(axis=1) > 1)], Reason(text, "invalid", "series"))


def _check_kinds(marks: Marks, mapping: ColumnMapping) -> None:
    """Fail the curves whose quotes lack a coupon, and the indices whose prices and spreads may be confused."""
    options, is_par = mapping.options, marks.quoted_as.equals("spread_bp")
    lacks = np.isnan(marks.coupon_bp) & ~is_par & marks.status.ok
    giving = "set it in a layout's [curves.defaults]" if options.role else "pass --coupon-bp"
    text = f"it has no coupon_bp. Fill it in, name it with {options.column_flag('coupon_bp')}, or {giving}"
    if lacks.any() and not mapping.has("coupon_bp"):
        raise InputError(mapping.question(text, "missing", "coupon_bp"))
    marks.status.fail(lacks, Reason(text, "missing", "coupon_bp"))

    text = "its quotes could be prices or spreads; add a Quote Type column, or pass --quoted-as for its table"
    has_unit = options.setting("spread_unit")
    headers = " ".join(each.header for each in (*mapping.extra, *mapping.columns.get("spread_bp", ())))
    is_stated = mapping.has("quoted_as") or mapping.is_named("spread_bp") or _SPREAD_WORDS.search(headers)
    if "quoted_as" in mapping.fill:
        rows = _trades_on("spread_bp", marks.identity) & marks.quoted_as.equals("price")
        rows[rows] = (marks.quotes[rows] < _LOWEST_PRICE_ON_SPREAD).any(axis=1)
    else:
        rows = _trades_on("price", marks.identity) & is_par & (not is_stated and not has_unit)
        quotes = marks.quotes[rows]
        rows[rows] = ~((quotes < _LOWEST_PRICE) | (quotes > _HIGHEST_PRICE)).any(axis=1)
    marks.status.fail(rows, Reason(text, "ambiguous", "quoted_as"))


def _trades_on(kind: str, identity: Coded[Identity]) -> Bools:
    """Return the indices that the market quotes by "price", or by "spread_bp"."""
    indices = [each.terms.index for each in identity.levels]
    return identity.where([index is not None and index.preset.quoted_as == kind for index in indices])


@contextmanager
def open_spreads(
    source: TableSource,
    options: ReadOptions,
    schema: Schema,
    rates: RateHistory | None,
    progress: Progress = silent,
    number: int = 0,
) -> Iterator[Opened]:
    """Open a table, find its shape and settle its reading.

    `number` counts from 1 a table that is one of several. It then takes only the named columns that it has.
    """
    aliases = Aliases(schema.fields)

    def score(row: Sequence[str]) -> int:
        """Fields count twice, so that the header beats a long table's rows, which hold a tenor each."""
        texts = [cell for cell in row if any(map(str.isalpha, cell[:100]))]
        is_all_names = len(row) > 1 and not row[0].strip() and len(texts) == len(row) - 1
        return is_all_names + sum(bool(aliases.match(cell) or header_tenor(cell)) for cell in texts)

    with open_table(with_index_as_column(source), schema, options, score) as table:
        table = _in_short_blocks(table)
        if number:
            table = replace(table, name=f"table {number}") if is_table(source) else table
            options = _for_header(options, table.header)
        shape = Shape(bind(table, replace(schema, any_number="TENOR"), options))
        # A column that pandas wrote for its row numbers is no tenor's, and nor is one that the user has dropped.
        dropped = {header_tenor(key) for key in options.sources} - {None}
        labels = ["#1"] if table.header[0].strip() in ("", "Unnamed: 0") else []
        labels += [header for header in table.header if header_tenor(header) in dropped]
        may_have_more = shape.is_wide and [each.header for each in options.sources.get("tenor", ())] != [""]
        usual = {**_STANDARD, "quoted_as": shape.quoted_as}
        defaults = {**schema.defaults, **{name: Default(usual[name], fills=False) for name in usual}}
        schema = replace(
            schema,
            defaults={name: each for name, each in defaults.items() if not shape.gives(name)},
            extra=[*shape.keys, *shape.headings],
            labels=labels,
            any_number="TENOR" if may_have_more or dropped else "",
            checks=[lambda _: shape.questions],
        )
        needed = [key for key in ("currency", "trade_date") if not (key in defaults or shape.gives(key))]
        schema = with_rates(schema, bind(table, schema, options), rates, [] if options.role else needed)
        # A book's curves keep their unknown columns for the book's questions, so that all come in one run.
        # The book's reading depends on their other questions.
        mapping = settle(table, schema, options, progress, defer=options.role == "curves")
        if not options.explain and any(each.code != "unknown_column" for each in mapping.questions):
            raise InputError(*dict.fromkeys([*mapping.questions, *options.notes.deferred]))
        yield mapping, shape


def _in_short_blocks(table: Table) -> Table:
    """A frame is one block, and a panel's is too long to work on at once."""
    if table.frame is None or len(whole := next(table.blocks())) <= _BLOCK_ROWS:
        return table

    def block(start: int) -> Block:
        rows, done = slice(start, start + _BLOCK_ROWS), min(1, (start + _BLOCK_ROWS) / len(whole))
        return Block([each.take(rows) for each in whole.columns], whole.rows[rows], done)

    return replace(table, blocks=lambda only=None: map(block, range(0, len(whole), _BLOCK_ROWS)))


def _for_header(options: ReadOptions, header: list[str]) -> ReadOptions:
    """Return the options without the named columns that a table lacks."""
    columns = {}
    for name, sources in options.sources.items():
        its = [each for each in sources if not each.header or position_of(header, each.header) is not None]
        if its:
            columns[name] = tuple(its)
    return replace(options.with_section(replace(options.section, columns=columns)), columns={})


def tables_in(curves: TableSource) -> list[TableSource]:
    """Return each table of a list, and each file of a folder but for hidden ones, notes and layouts."""
    # A list of mappings is one table's rows, unless they map headers to whole columns.
    if isinstance(curves, list | tuple) and (not is_table(curves) or any(map(np.ndim, curves[0].values()))):
        tables, name = [table for each in curves for table in tables_in(each)], "curves"
    elif isinstance(curves, str | os.PathLike) and os.path.isdir(name := os.path.expanduser(curves)):
        tables = [path for path in files_in(Path(name)) if not path.endswith((".md", ".toml"))]
    else:
        return [curves]
    if not tables:
        raise InputError(f"{name} is empty; it must hold a table of spreads", code="missing", field="curves")
    return tables


class CurveTables:
    """The tables of spreads of a run, each with the answers that are meant for it.

    With `for_book`, the options are the book's, and a date, currency or recovery that a table lacks stays empty.
    """

    def __init__(
        self, curves: TableSource, options: ReadOptions, rates: RateHistory | None, *, for_book: bool = False
    ) -> None:
        self._sources, self._rates, given = tables_in(curves), rates, options.fill
        recovery = Default(DEFAULT_RECOVERY, _RECOVERY_NOTE, by_row=_standard_recoveries)
        defaults = {"recovery": recovery}
        if for_book:
            # What the spreads lack is the trade's, so a column that could hold it must not be passed over.
            currency = rates.currencies[0] if rates is not None and len(rates.currencies) == 1 else None
            usual = {"recovery": recovery, "currency": Default(currency), "trade_date": Default()}
            defaults = {key: usual[key]._replace(note="", fills=False) for key in usual if key not in given}
            fill = {name: given.get(name) for name in ("trade_date", "quoted_as")}
            options = options.for_table("curves", {**fill, "tenor": options.curve_tenor})
        elif "curves" in options.layout.sections:  # so its top level is about a book
            options = replace(options, section_name="curves")
        self._schema, self._run = Schema("spreads", SPREAD_FIELDS, defaults=defaults), options
        self._options = self._shared_out() if len(self._sources) > 1 else [options]

    def _open(
        self, at: int, options: ReadOptions, progress: Progress = silent
    ) -> AbstractContextManager[Opened]:
        number = at + 1 if len(self._sources) > 1 else 0
        return open_spreads(self._sources[at], options, self._schema, self._rates, progress, number)

    def _shared_out(self) -> list[ReadOptions]:
        """An answer such as a unit goes to the tables that ask for it, or to all if none does."""
        run = self._run
        answers = {"quoted_as"} & {*run.fill, *run.section.defaults} | {*filter(run.setting, _SETTINGS)}
        unanswered = replace(run.without([*answers]), explain=True, save_layout=None, notes=Notes())
        asked = [answers and answers & self._wanted(at, unanswered) for at in range(len(self._sources))]
        withheld = [set().union(*asked) - each for each in asked]
        for name in sorted(set().union(*withheld)):
            run.notes.note(f"{flag(name)} applies only to the tables of curves that need it")
        return [run.without([*each]) for each in withheld]

    def _wanted(self, at: int, options: ReadOptions) -> set[str]:
        """Return the keywords that could settle a table's questions, or its curves' doubts."""
        try:
            with self._open(at, options) as (mapping, shape):
                reasons = mapping.questions or read_spreads(mapping, shape).status.reasons
        except InputError as error:
            reasons = error.reasons
        wanted = set()
        for reason in (each for each in reasons if each.field in SPREAD_FIELDS):
            field = SPREAD_FIELDS[reason.field]
            if reason.field == "quoted_as":  # a Quote Type of "%" contradicts basis points
                wanted |= {"quoted_as", "spread_unit"} if reason.code == "contradiction" else {"quoted_as"}
            elif reason.code == "ambiguous":
                wanted.add("date_order" if field.kind in DATED else "decimal")
            elif reason.code == "unit":
                wanted.add(field.unit_option)
        return wanted

    def explain(self) -> Iterator[TableReading]:
        for at, options in enumerate(self._options):
            with self._open(at, replace(options, explain=True)) as (mapping, _):
                yield explain(mapping)

    def read(self, progress: Progress = silent) -> Marks:
        """Return the marks of all tables, or raise the questions of all."""
        parts, headers, questions = [], [], list[Reason]()
        for at, share in enumerate(stages(progress, *[1] * len(self._sources))):
            surveying, reading = stages(share, 1, 2)
            try:
                with self._open(at, self._options[at], surveying) as (mapping, shape):
                    headers += mapping.table.header
                    parts.append(read_spreads(mapping, shape, progress=reading))
            except InputError as error:
                questions += error.reasons
        if questions:
            raise InputError(*dict.fromkeys([*questions, *self._run.notes.deferred]))
        for name, sources in replace(self._run, layout=Layout()).sources.items():
            for header in (each.header for each in sources if each.header):
                if position_of(headers, header) is None:
                    text = f"no table of curves has a column {header!r} for {name}"
                    raise InputError(text, code="missing", field=name, column=header)
        return parts[0].with_series() if len(parts) == 1 else _of_several(parts)


def _standard_recoveries(mapping: ColumnMapping, block: Block) -> Floats:
    return standard(Rows(mapping, block).identities(), "recovery")


def _of_several(tables: Sequence[Marks]) -> Marks:
    """Two tables that differ on one curve and day are an error."""
    names = [each.source for each in tables]
    source = " + ".join(names if len(names) < 4 else [names[0], f"{len(names) - 1:,} more tables"])
    marks = Marks.joined(source, tables).with_series()
    conflicts, table_of = marks.history.conflicts, np.repeat(np.array(names, object), list(map(len, tables)))
    for one, other in conflicts[marks.status.ok[conflicts].all(axis=1)]:
        if table_of[one] != table_of[other]:
            day = "" if np.isnat(marks.trade_date[one]) else f" on {marks.trade_date[one]}"
            text = f"{table_of[one]} and {table_of[other]} have different marks for {marks.label(one)!r}{day}"
            raise InputError(f"{text}; keep that curve in one of them", code="contradiction", field="curves")
    return marks


def read_horizons(name: str, at: object, date_order: DateOrder | None) -> list[str]:
    """Return tenors or dates, from one of them, a list, or text with commas between them."""
    if at is None:
        return []
    given = np.array(at.split(",")) if isinstance(at, str) else as_array(name, at).ravel()
    gaps = [f"{name}[{position}] is missing" for position, each in enumerate(given) if is_missing(each)]
    if gaps or not given.size:
        advice = f"give tenors or dates, or leave {name} out to read each curve at its quotes"
        raise InputError(f"{gaps[0] if gaps else f'{name} is empty'}; {advice}", code="missing", field=name)
    cells = given if given.dtype.kind == "M" else given.tolist()
    return [parse_argument(name, cell, FIELDS["maturity"], Style(date_order)) for cell in cells]
