"""A table of tranche quotes, read as one capital structure."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from isda_cds._types import Cell, Floats
from isda_cds.conventions.fields import FIELDS, QUOTES, Field, fields
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import as_text, by_row, filled, quoted
from isda_cds.loaders.headers import key_of
from isda_cds.loaders.layout import first_filled
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.settle import TableReading, explain, open_table, settle
from isda_cds.loaders.survey import Survey
from isda_cds.tables.frames import TableSource
from isda_cds.tranches.tranche import strikes_label

MAX_TRANCHES = 200
STRIKES = ("attach", "detach")
_FIELDS = {
    "attach": FIELDS["attach"].also("attach pt, ap, k1, lower strike > lower, from"),
    "detach": FIELDS["detach"].also("detach pt, dp, k2, upper strike > upper, to"),
    "tranche": Field("text", "strikes, tranche name, slice"),
    "points_upfront": FIELDS["points_upfront"].also("upfront, upf"),
    **fields("price", "spread_bp", "coupon_bp", "trade_date", "index", "series", "tenor", "maturity"),
    **fields("currency", "quoted_as", "name", "product", "realised_loss", "realised_recovery"),
}
_NOT_READ = ("delta", "leverage")
_NUMBER = "([0-9]{1,3})(?:[.,]([0-9]{1,8}))? ?(%?)"
_BOTH_STRIKES = re.compile(rf"(?:[^0-9]*[ (\[])?{_NUMBER} ?(?:-|to|/) ?{_NUMBER}(?:[ )\]][^0-9]*)?", re.I)
_SUMMARIES = ("total", "sum", "index", "ref", "reference")  # in place of the strikes
_PRICE_ROUNDING = 0.011

TrancheQuote: TypeAlias = dict[str, Any]  # the fields that one row has


class TrancheQuotes(NamedTuple):
    """In order from the equity. A tranche that was quoted by its spread has that coupon, and 0 points."""

    attach: Floats
    detach: Floats
    coupon_bp: Floats
    points_upfront: Floats


def with_strike_units(mapping: ColumnMapping, survey: Survey) -> ColumnMapping:
    """No strike is above 1 as a fraction, so one that is shows that all the bare ones are in percent."""
    bounds = [bound for name in STRIKES for bound in mapping.columns.get(name, ()) if not bound.unit]
    if all(survey.sizes(bound, mapping.decimal).most <= 1 for bound in bounds):
        return mapping
    return mapping.with_bounds({bound: bound._replace(unit="percent") for bound in bounds})


@contextmanager
def _open(
    source: TableSource, options: ReadOptions, index_coupon_bp: float, day: date | None = None
) -> Iterator[ColumnMapping]:
    schema = Schema(
        "tranche quotes",
        _FIELDS | fields("correlation", "attach_correlation", "detach_correlation"),  # known, and not read
        required=(("attach", "tranche"), ("detach", "tranche"), ("points_upfront", "price", "spread_bp")),
        defaults={
            "coupon_bp": Default(index_coupon_bp),
            "trade_date": Default(day, fills=False),
            "tenor": Default(),
        },
        labels=_NOT_READ,
        refine=with_strike_units,
    )
    with open_table(source, schema, options) as table:
        mapping = settle(table, schema, options)
        if "coupon_bp" in mapping.defaults and (mapping.has("points_upfront") or mapping.has("price")):
            note = f"{table.name} has no coupon column, so upfronts are at the index's {index_coupon_bp:g} bp"
            options.notes.note(f"{note} (--coupon-bp sets it)")
        yield mapping


def explain_tranche_quotes(source: TableSource, options: ReadOptions, index_coupon_bp: float) -> TableReading:
    with _open(source, replace(options, explain=True), index_coupon_bp) as mapping:
        return explain(mapping)


def read_tranche_quotes(
    source: TableSource,
    options: ReadOptions,
    index_coupon_bp: float,
    day: date,
    check: Callable[[TrancheQuote], None],
) -> TrancheQuotes:
    """Each tranche's correlation rests on those below it, so any unusable row is an error.

    `day` is that of the members' spreads. `check` raises an InputError for a row that is on another index.
    """
    quotes: list[tuple[float, float, float, float]] = []
    with _open(source, options, index_coupon_bp, day) as mapping:
        name, is_coupon_assumed = mapping.table.name, "coupon_bp" in mapping.defaults
        for number, row in _rows(mapping):
            try:
                check(row)
                quotes.append((*_strikes(row), *_coupon_and_points(row, is_coupon_assumed)))
            except InputError as error:
                raise _in_row(mapping, number, error.reasons[0]) from None
            if len(quotes) > MAX_TRANCHES:
                advice = "give the tranches of one index and maturity"
                raise InputError(f"{name} has over {MAX_TRANCHES} rows; {advice}", code="limit")
    if not quotes:
        raise InputError(f"{name} has a header but no quotes", code="missing")
    tranches = [quote for quote in quotes if quote[:2] != (0, 1)]
    if 0 < len(tranches) < len(quotes):
        options.notes.note(f"{name}: 0-100% is the index, and is left out (--index-spread-bp scales to it)")
    attach, detach, coupon_bp, points = np.transpose(sorted(tranches or quotes))
    for at in np.flatnonzero(np.abs(attach[1:] - detach[:-1]) > 1e-9)[:1]:
        pair = " and ".join(strikes_label(attach[each], detach[each]) for each in (at, at + 1))
        text = f"{name}: the tranches {pair} do not meet; each must start where the one below it ends"
        raise InputError(text, code="contradiction", field="attach")
    return TrancheQuotes(attach, detach, coupon_bp, points)


def _in_row(mapping: ColumnMapping, number: int, reason: Reason) -> InputError:
    return InputError(mapping.question(f"row {number}: {reason}", reason.code, reason.field, reason.column))


def _rows(mapping: ColumnMapping) -> Iterator[tuple[int, TrancheQuote]]:
    """Yield each tranche with its row number. Other products, totals, reference levels and text are left out."""
    table = mapping.table
    headers = [bound.header for name in ("tranche", "attach") for bound in mapping.columns.get(name, ())]
    for block in mapping.blocks():
        status = mapping.status(block)
        columns = {name: mapping.read(block, name, status) for name in _FIELDS}
        cells = {name: (by_row(values).tolist(), filled(values)) for name, values in columns.items()}
        labels = by_row(first_filled(table.header, headers, block))
        for at in np.flatnonzero(~status.skipped):
            row = {name: values[at] for name, (values, is_filled) in cells.items() if is_filled[at]}
            is_text = row.keys().isdisjoint((*STRIKES, *QUOTES)) and not parse_strikes(row.get("tranche"))
            if is_text or key_of(labels[at]) in _SUMMARIES or row.get("product", "tranche") != "tranche":
                mapping.options.notes.note(
                    f"{table.name}: row {block.rows[at]} is no tranche, and is left out"
                )
            elif not status.ok[at]:
                raise _in_row(mapping, block.rows[at], status[at])
            else:
                yield int(block.rows[at]), row


def parse_strikes(cell: Cell) -> tuple[float, float] | None:
    """Read 3-7%, 3% to 7%, "Mezzanine (3-7)" or 0.03-0.07 as two fractions."""
    match = _BOTH_STRIKES.fullmatch(as_text(cell)[:200])
    if not match:
        return None
    parts = match.groups("")
    numbers = [f"{whole}.{decimals}" for whole, decimals, _ in (parts[:3], parts[3:])]
    exponent = "e-2" if "%" in parts or max(map(float, numbers)) > 1 else ""
    return float(numbers[0] + exponent), float(numbers[1] + exponent)


def _strikes(row: TrancheQuote) -> tuple[float, float]:
    if "attach" in row and "detach" in row:
        attach, detach = row["attach"], row["detach"]
    elif "attach" in row or "detach" in row or "tranche" not in row:
        name = "detach" if "attach" in row else "attach"
        raise InputError(f"it has no {name}", code="missing", field=name)
    elif both := parse_strikes(row["tranche"]):
        attach, detach = both
    else:
        text = f"tranche is {quoted(row['tranche'])}, which is not two strikes such as 3-7%"
        raise InputError(f"{text}; or give attach and detach", field="tranche")
    if not 0 <= attach < detach <= 1:
        text = f"its strikes are {100 * attach:g}% and {100 * detach:g}%"
        raise InputError(f"{text}; attach must be below detach, from 0 to 100%", field="attach")
    return attach, detach


def _coupon_and_points(row: TrancheQuote, is_coupon_assumed: bool) -> tuple[float, float]:
    if (kind := row.get("quoted_as")) in QUOTES:
        if kind not in row:
            raise InputError(f"it is quoted as {kind}, but has none", code="contradiction", field="quoted_as")
        if kind == "spread_bp":
            return row[kind], 0.0
    points = [row["points_upfront"]] if "points_upfront" in row else []
    points += [100 - row["price"]] if "price" in row else []
    if points and np.ptp(points) > _PRICE_ROUNDING:
        text = f"its price is {row['price']:g} but its points upfront are {points[0]:g}; keep one"
        raise InputError(text, code="contradiction", field="price")
    if "spread_bp" in row and not any(points):
        return row["spread_bp"], 0.0
    if not points:
        text = "it has no quote; give points_upfront, price or spread_bp"
        raise InputError(text, code="missing", field="points_upfront")
    if "spread_bp" in row and is_coupon_assumed:
        text = (
            "it has an upfront and a spread, which may be its coupon or its par spread. Head that column "
            "coupon_bp if it is the coupon, or else pass --coupon-bp"
        )
        raise InputError(text, code="ambiguous", field="spread_bp")
    if "coupon_bp" not in row:
        text = "it has an upfront but no coupon; fill it in, or pass --coupon-bp"
        raise InputError(text, code="missing", field="coupon_bp")
    return row["coupon_bp"], points[0]
