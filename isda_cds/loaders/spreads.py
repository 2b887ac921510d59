"""A table of spreads in any shape, read into `Marks`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._inputs.values import DEFAULT_RECOVERY
from isda_cds._kernel.columns import encode
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Bools, Dates, Floats
from isda_cds.conventions.fields import FIELDS, Field, fields
from isda_cds.conventions.schedules import roll_maturity
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.binding import bind
from isda_cds.loaders.cells import Values, by_row, filled, tenor_months
from isda_cds.loaders.curve_checks import check_curves, trades_on
from isda_cds.loaders.from_rates import with_rates
from isda_cds.loaders.gathering import QuoteRows, gather
from isda_cds.loaders.headers import Aliases, position_of
from isda_cds.loaders.identity import IDENTITY_FIELDS, MAX_SERIES, Identity, identities, unknown_tier
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema
from isda_cds.loaders.marks import CURVE_QUOTES, Marks, series_starts
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.quote_columns import (
    CURVE_KINDS,
    QUOTED_SPREAD,
    Heading,
    Shape,
    find_shape,
    header_tenor,
)
from isda_cds.loaders.row_products import names_another_product
from isda_cds.loaders.settle import open_table, settle
from isda_cds.loaders.totals import NonTrades
from isda_cds.report.progress import Progress, silent
from isda_cds.tables.frames import TableSource, with_index_as_column
from isda_cds.tables.opening import is_table
from isda_cds.tables.table import Block, Table

_BLOCK_ROWS = 400_000
_PRICE = CURVE_QUOTES.index("price")
_NO_TENOR = Reason("a quote has no tenor", "missing", "tenor")
# Curves are built from standard contracts, so a row that has another value for one of these fails.
_STANDARD = {
    "product": "cds",
    "frequency": "3M",
    "day_count": "ACT/360",
    "stub": "short_front",
    "business_day": "following",
    "pay_accrued": "True",
}
_LABELS = (*(name for name in IDENTITY_FIELDS if name != "series"), "region")
SPREAD_FIELDS: Mapping[str, Field] = {
    **fields("trade_date", *_LABELS, "series", "description", "tenor", "maturity", "recovery", "coupon_bp"),
    "spread_bp": FIELDS["spread_bp"]._replace(
        aliases="par spread > spread, sprd, cds spread, mid spread, spread mid > mid, quote, px last, px mid"
    ),
    "quoted_spread_bp": FIELDS["spread_bp"]._replace(aliases=QUOTED_SPREAD, stems=""),
    "points_upfront": FIELDS["points_upfront"]._replace(stems="upfront"),
    **fields("price", *_STANDARD, "fixed_recovery"),
    "quoted_as": FIELDS["quoted_as"]._replace(words=CURVE_KINDS),
    "forward_start": Field("date", "forward start date"),
}


@dataclass(frozen=True)
class SpreadTable:
    """An open table of spreads whose reading is settled."""

    mapping: ColumnMapping
    shape: Shape

    def gives(self, name: str) -> bool:
        return self.mapping.has(name) or self.mapping.fallback(name) is not None or self.shape.gives(name)

    def read(self, numbers: Sequence[str] = (), progress: Progress = silent) -> Marks:
        """Return the marks, with these further fields as their `extra`."""
        mapping, shape = self.mapping, self.shape
        blocks = self._blocks(["recovery", *numbers], progress)
        is_long = shape.is_across or (shape.quoted_as in mapping.columns and not shape.columns)
        marks = gather(mapping.table.name, blocks, row_is_curve=not is_long)
        if shape.is_across and (np.diff(marks.codes) < 0).any():
            # The order must not depend on the blocks.
            marks = marks.take(np.argsort(marks.codes, kind="stable"))
        if shape.columns or is_long:
            check_curves(marks, mapping)
        curves = marks.identity.levels
        given = {name for name in IDENTITY_FIELDS if any(getattr(each, name) for each in curves)}
        given |= set(filter(self.gives, SPREAD_FIELDS)) - {"index", "series"}
        return replace(marks, given=frozenset(given))

    def _blocks(self, numbers: Sequence[str], progress: Progress) -> Iterator[QuoteRows]:
        mapping, shape, others = self.mapping, self.shape, NonTrades(self.mapping)
        for block in mapping.table.blocks():
            faults, status = RowStatus(len(block)), mapping.status(block)
            labels, days = _labels(mapping, block, faults), mapping.coded(block, "trade_date", faults)
            values = {name: _as_numbers(mapping.read(block, name, faults)) for name in numbers}
            needed: dict[str, Values] = {"trade_date": days, "currency": labels["currency"], **values}
            for name, column in needed.items():
                if name in mapping.columns and name in SPREAD_FIELDS and not shape.gives(name):
                    advice = f"fill it in or pass {flag(name)}"
                    faults.fail(~filled(column), Reason(f"it has no {name}; {advice}", "missing", name))
            identity = identities(labels, len(block))
            of_tenors = RowStatus(len(block)) if shape.is_wide else faults  # a wide table needs none
            tenors = _tenors(mapping, block, identity, by_row(days), of_tenors)
            # In a table across, a bad cell spoils only its own name.
            cells = [RowStatus(len(block)) if shape.is_across else faults for _ in shape.columns]
            quotes = [mapping.numbers(block, *pair) for pair in zip(mapping.extra, cells, strict=True)]
            is_price = self._typed_as_prices(block, identity)
            if not quotes and shape.quoted_as in mapping.columns:
                quotes = [mapping.numbers(block, shape.quoted_as, faults)]
                if (has_price := self._index_prices(block, identity, quotes[0])).any():
                    quotes = [np.where(has_price, mapping.numbers(block, "price", faults), quotes[0])]
                    is_price = is_price | has_price
            kinds = np.where(is_price, _PRICE, float(CURVE_QUOTES.index(shape.quoted_as)))
            coupons = np.full(len(block), np.nan)
            if shape.quoted_as != "spread_bp" and "coupon_bp" in mapping.columns:
                coupons = _as_numbers(mapping.read(block, "coupon_bp", faults, fill=False))
            values |= {"quoted_as": kinds, "coupon_bp": coupons}
            amounts = values["weight"] if "weight" in values else quotes[0]
            is_bare = np.logical_and.reduce([np.isnan(each) for each in quotes or [amounts]])
            for name, rows, problem in self._other_contracts(block, values["recovery"], is_bare, faults):
                bound, ignoring = mapping.columns[name][0], mapping.options.column_flag(name, "")
                text = f"{bound.label} {problem}, or pass {ignoring} to ignore it"
                is_other = rows & ~is_price if name == "quoted_as" else rows
                faults.fail(is_other, Reason(text, "contradiction", name, bound.header))

            is_bare |= ~days.filled if "trade_date" in mapping.columns else False
            is_bare |= ~labels["index"].filled if "index" in mapping.columns and not quotes else False
            others.skip(block, status, amounts, is_bare)
            status.absorb(faults)
            by_column = [Coded.constant(len(block), each.get("tenor")) for each in shape.headings]
            pillars = list(zip(by_column or [tenors], quotes, strict=False))
            read = QuoteRows(block.rows, identity, by_row(days), values, pillars, status)
            yield self._with_standard_terms(self._stacked(read, tenors, cells) if shape.is_across else read)
            progress(block.progress)

    def _index_prices(self, block: Block, identity: Coded[Identity], spreads: Floats) -> Bools:
        """Return the rows of a table of spreads and prices whose price counts: a price-quoted index's comes first."""
        mapping = self.mapping
        is_chosen = "quoted_as" in mapping.fill or mapping.is_named(self.shape.quoted_as)
        if is_chosen or self.shape.quoted_as == "price" or "price" not in mapping.columns:
            return np.zeros(len(block), bool)
        is_index = identity.where([bool(each.terms.coupon_bp) for each in identity.levels])
        rows = is_index & (trades_on("price", identity) | np.isnan(spreads))
        return rows & filled(mapping.read(block, "price", fill=False)) if rows.any() else rows

    def _typed_as_prices(self, block: Block, identity: Coded[Identity]) -> Bools:
        """Return the indices whose Quote Type says that the bare numbers in the columns of spreads are prices."""
        mapping, shape = self.mapping, self.shape
        if "quoted_as" not in mapping.columns:
            return np.zeros(len(block), bool)
        bounds = mapping.extra or mapping.columns.get(shape.quoted_as, ())
        is_bare = shape.quoted_as == "spread_bp" and not any(each.unit for each in bounds)
        is_index = identity.where([bool(is_bare and each.terms.coupon_bp) for each in identity.levels])
        return is_index & mapping.coded(block, "quoted_as", fill=False).equals("price")

    def _stacked(self, block: QuoteRows, tenors: Coded[str], cells: list[RowStatus]) -> QuoteRows:
        """Return the filled cells of a table across as rows of a long one, one name after another."""
        is_data = ~block.status.skipped & ~np.isin(block.rows, list(self.shape.subheaders))
        of_cells, table = RowStatus.joined(cells), np.array([quotes for _, quotes in block.pillars])
        column, row = np.nonzero((~np.isnan(table) | ~of_cells.ok.reshape(table.shape)) & is_data)
        status = block.status.take(row)
        status.absorb(of_cells.take(column * len(block.rows) + row))
        headings: Coded[Heading] = Coded(column.astype(np.int32), np.array(self.shape.headings, object))
        identity = combinations(headings, block.identity.take(row)).map(lambda pair: _headed(*pair))
        pillars = [
            (headings.map(lambda each: each.get("tenor")).otherwise(tenors.take(row)), table[column, row])
        ]
        numbers = {name: each[row] for name, each in block.numbers.items()}
        is_price = headings.where([each.get("quoted_as") == "price" for each in headings.levels])
        numbers["quoted_as"][is_price] = _PRICE
        return QuoteRows(block.rows[row], identity, block.trade_date[row], numbers, pillars, status)

    def _with_standard_terms(self, block: QuoteRows) -> QuoteRows:
        """Give each row the standard terms of its name, where the table has none."""
        mapping, identity, status = self.mapping, block.identity, block.status
        for tenors, quotes in block.pillars if not self.shape.is_wide else ():
            status.fail(~np.isnan(quotes) & ~tenors.filled, _NO_TENOR)
        if "currency" not in mapping.columns and not self.shape.gives("currency"):
            _fail_each(status, identity.map(_other_currency))
        numbers = dict(block.numbers)
        if (default := mapping.defaults.get("recovery")) and default.fills and default.by_row:
            _fail_each(status, identity.map(unknown_tier))
            numbers["recovery"] = identity.by_row(
                [each.terms.recovery or default.value for each in identity.levels]
            )
        # An index is quoted at its own coupon, whatever a flag says of other quotes or of a contract.
        others = np.nan if self.shape.quoted_as == "spread_bp" else mapping.fill.get("coupon_bp", np.nan)
        usual = identity.by_row(np.array([each.terms.coupon_bp or others for each in identity.levels], float))
        numbers["coupon_bp"] = np.where(np.isnan(numbers["coupon_bp"]), usual, numbers["coupon_bp"])
        return block._replace(numbers=numbers)

    def _other_contracts(
        self, block: Block, recovery: Floats, is_bare: Bools, status: RowStatus
    ) -> Iterator[tuple[str, Bools, str]]:
        """Yield each field that can show a row's quotes to be of another contract or kind, those rows, and why."""
        mapping, ours = self.mapping, self.shape.quoted_as
        # At the market's recovery, a fixed one pays what the standard contract does.
        market = np.nan_to_num(recovery, nan=DEFAULT_RECOVERY) if mapping.has("fixed_recovery") else None
        standard = _STANDARD | {"fixed_recovery": market, "forward_start": None}
        other_contract = "says that this is not the standard contract; price it with isda-cds book"
        other_kind = (
            f"has a quote that is not {ours}; give each kind its own table, with --quoted-as or --spread-unit"
        )
        for name in mapping.columns:
            if name in standard:
                given = mapping.read(block, name, status, fill=False)
                yield (
                    name,
                    filled(given) & (standard[name] is None or by_row(given) != standard[name]),
                    other_contract,
                )
            elif name == "description":
                texts = mapping.coded(block, name)
                yield name, texts.where(list(map(names_another_product, texts.levels))), other_contract
            elif name == "quoted_as":
                agreeing = {"", ours, *(["spread_bp"] if ours.endswith("_bp") else [])}
                agreeing |= {"percent"} if mapping.options.setting("spread_unit") else set()
                kinds = mapping.coded(block, name, status, fill=False)
                yield name, kinds.where([each not in agreeing for each in kinds.levels]), other_kind
            elif name in CURVE_QUOTES and name != ours and ours in mapping.columns and is_bare.any():
                yield name, is_bare & filled(mapping.read(block, name, fill=False)), other_kind


def _labels(mapping: ColumnMapping, block: Block, status: RowStatus) -> dict[str, Coded[Any]]:
    labels = {name: mapping.coded(block, name, status) for name in _LABELS}
    # pandas calls a column of row numbers "index". Dropping them here saves an identity for each row.
    labels["index"] = labels["index"].map(lambda text: None if text.isdigit() else text).compact()
    if "series" in mapping.columns:
        labels["series"] = Coded(*encode(np.nan_to_num(mapping.numbers(block, "series", status))))
        series = labels["series"]
        reason = Reason(f"its series must be a whole number up to {MAX_SERIES}", "invalid", "series")
        status.fail(series.where(~np.isin(series.levels, np.arange(MAX_SERIES + 1))), reason)
    return labels


def _tenors(
    mapping: ColumnMapping, block: Block, identity: Coded[Identity], days: Dates, status: RowStatus
) -> Coded[str]:
    """A row's tenor comes before its maturity, unless it is an index's and is not known to mean that date."""
    tenor, maturity = (mapping.coded(block, name, status, fill=False) for name in ("tenor", "maturity"))
    if "maturity" in mapping.columns:
        is_index = identity.where([bool(each.terms.index or each.own_series) for each in identity.levels])
        rows = np.flatnonzero(is_index & tenor.filled & maturity.filled)
        its, starts = identity.take(rows), series_starts(identity.take(rows), days[rows])
        months = tenor.take(rows).by_row(
            np.array([tenor_months(each) or 0 for each in tenor.levels], np.int32)
        )
        meant = to_dates(roll_maturity("semiannual", starts, months)).astype(str)
        is_other = np.zeros(len(block), bool)
        is_other[rows] = meant != maturity.take(rows).expand()
        is_implied = (starts > NO_DAY) & its.where(
            [not (each.terms.index and each.terms.index.series) for each in its.levels]
        )
        text = "its maturity is not that of its tenor in the series on the run; give its series"
        status.fail(rows[is_other[rows] & is_implied], Reason(text, "contradiction", "series"))
        tenor = tenor.only(~is_other)
    return tenor.otherwise(maturity).otherwise(Coded.constant(len(block), mapping.fill.get("tenor")))


def _as_numbers(values: Floats | Coded[Any]) -> Floats:
    return values.equals("yes").astype(float) if isinstance(values, Coded) else values


def _headed(heading: Heading, identity: Identity) -> Identity:
    own: dict[str, Any] = {name: text for name, text in heading.items() if name not in ("tenor", "quoted_as")}
    return replace(identity, **own)


def _fail_each(status: RowStatus, reasons: Coded[Reason]) -> None:
    if any(reason is not OK for reason in reasons.levels):
        status.fail_each(np.arange(len(status)), reasons)


def _other_currency(identity: Identity) -> Reason:
    if not identity.currency or identity.terms.currency in (None, identity.currency):
        return OK
    text = f"this index trades in {identity.terms.currency}, not {identity.currency}; add a currency column"
    return Reason(text, "contradiction", "currency")


def standard_recoveries(mapping: ColumnMapping, block: Block) -> Floats:
    identity = identities(_labels(mapping, block, RowStatus(len(block))), len(block))
    return identity.by_row(np.array([each.terms.recovery for each in identity.levels], float))


def _in_short_blocks(table: Table) -> Table:
    """A frame is one block, and a panel's is too long to work on at once."""

    def blocks(only: Any = None) -> Iterator[Block]:
        for block in table.blocks(only):
            for start in range(0, max(len(block), 1), _BLOCK_ROWS):
                rows = slice(start, start + _BLOCK_ROWS)
                columns = [column.take(rows) for column in block.columns]
                yield Block(columns, block.rows[rows], min(1, rows.stop / max(len(block), 1)))

    is_long = table.frame is not None and len(next(table.blocks())) > _BLOCK_ROWS
    return replace(table, blocks=blocks) if is_long else table


@contextmanager
def open_spreads(
    source: TableSource,
    options: ReadOptions,
    schema: Schema,
    rates: RateHistory | None,
    from_rates: Sequence[str] = ("currency", "trade_date"),
    progress: Progress = silent,
    number: int = 0,
) -> Iterator[SpreadTable]:
    """Open a table, find its shape and settle its reading. It needs `from_rates`, unless the rates have only one.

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
        shape = find_shape(bind(table, replace(schema, any_number="TENOR"), options))
        schema = _fitted(schema, shape, table, options)
        needed = [name for name in from_rates if not shape.gives(name)]
        schema = with_rates(schema, bind(table, schema, options), rates, needed)
        # A book's curves keep their unknown columns for the book's questions, so that all come in one run.
        mapping = settle(table, schema, options, progress, defer=options.role == "curves")
        if not options.explain and any(each.code != "unknown_column" for each in mapping.questions):
            # The book's reading depends on these.
            raise InputError(*dict.fromkeys([*mapping.questions, *options.notes.deferred]))
        yield SpreadTable(mapping, shape)


def _for_header(options: ReadOptions, header: list[str]) -> ReadOptions:
    columns = {
        name: its
        for name, sources in options.sources.items()
        if (
            its := tuple(
                each for each in sources if not each.header or position_of(header, each.header) is not None
            )
        )
    }
    return replace(options.with_section(replace(options.section, columns=columns)), columns={})


def _fitted(schema: Schema, shape: Shape, table: Table, options: ReadOptions) -> Schema:
    """Add a shape's columns to the schema."""
    defaults = {name: each for name, each in schema.defaults.items() if not shape.gives(name)}
    defaults["quoted_as"] = Default(shape.quoted_as, fills=False)
    # A column that pandas wrote for its row numbers is no tenor's, and neither is one that the user has dropped.
    labels = ["#1"] if table.header[0].strip() in ("", "Unnamed: 0") else []
    dropped = {header_tenor(key) for key in options.sources} - {None}
    labels += [header for header in table.header if header_tenor(header) in dropped] if dropped else []
    is_open = [each.header for each in options.sources.get("tenor", ())] != [""]
    return replace(
        schema,
        defaults=defaults,
        extra=[*shape.keys, *shape.columns],
        labels=labels,
        any_number="TENOR" if (shape.is_wide and is_open) or dropped else "",
        checks=[lambda mapping: shape.questions],
    )


def spread_schema(more_fields: Mapping[str, Field], defaults: Mapping[str, Default]) -> Schema:
    standard = {name: Default(value, fills=False) for name, value in _STANDARD.items()}
    return Schema("spreads", {**SPREAD_FIELDS, **more_fields}, defaults={**defaults, **standard})
