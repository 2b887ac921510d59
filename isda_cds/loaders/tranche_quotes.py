"""A table of tranche quotes, read as one capital structure."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from isda_cds._types import Cell, Floats
from isda_cds.conventions.fields import CORRELATIONS, FIELDS, QUOTES, Field, fields
from isda_cds.errors import InputError
from isda_cds.loaders.cells import as_text, by_row, filled
from isda_cds.loaders.headers import key_of
from isda_cds.loaders.layout import first_filled
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.rows import Rows, read_rows
from isda_cds.tables.frames import TableSource
from isda_cds.tranches.tranche import strikes_label

MAX_TRANCHES = 200
_STRIKES = ("attach", "detach")
_FIELDS = {
    "attach": FIELDS["attach"].also("attach pt, ap, k1, lower strike > lower, from"),
    "detach": FIELDS["detach"].also("detach pt, dp, k2, upper strike > upper, to"),
    "tranche": Field("text", "strikes, tranche name, slice"),
    "points_upfront": FIELDS["points_upfront"].also("upfront, upf"),
    **fields("price", "spread_bp", "coupon_bp", "trade_date", "index", "series", "tenor", "maturity"),
    **fields("currency", "quoted_as", "name", "product", "realised_loss", "realised_recovery"),
}
_NOT_READ = fields(*CORRELATIONS)
_NUMBER = "([0-9]{1,3})(?:[.,]([0-9]{1,8}))? ?(%?)"
_BOTH_STRIKES = re.compile(rf"(?:[^0-9]*[ (\[])?{_NUMBER} ?(?:-|to|/) ?{_NUMBER}(?:[ )\]][^0-9]*)?", re.I)
_SUMMARIES = ("total", "sum", "index", "ref", "reference")  # in place of the strikes
_PRICE_ROUNDING = 0.011


def with_strike_units(mapping: ColumnMapping) -> ColumnMapping:
    """No strike is above 1 as a fraction, so one that is shows that all the bare ones are in percent."""
    bounds = [bound for name in _STRIKES for bound in mapping.columns.get(name, ()) if not bound.unit]
    if all(mapping.sizes(bound).most <= 1 for bound in bounds):
        return mapping
    return mapping.with_bounds({bound: bound._replace(unit="percent") for bound in bounds})


def quotes_schema(index_coupon_bp: float, day: date | None = None) -> Schema:
    note = f"quotes with no coupon column have upfronts at the index's {index_coupon_bp:g} bp (--coupon-bp sets it)"
    defaults = {"coupon_bp": Default(index_coupon_bp, note), "trade_date": Default(day), "tenor": Default()}
    required = [("attach", "tranche"), ("detach", "tranche"), ("points_upfront", "price", "spread_bp")]
    schema = Schema("tranche quotes", _FIELDS | _NOT_READ, required, defaults, labels=("delta", "leverage"))
    return replace(schema, refine=with_strike_units)


def parse_strikes(cell: Cell) -> tuple[float, float] | None:
    """Read 3-7%, 3% to 7%, "Mezzanine (3-7)" or 0.03-0.07 as two fractions."""
    if not (match := _BOTH_STRIKES.fullmatch(as_text(cell)[:200])):
        return None
    parts = match.groups("")
    numbers = [f"{whole}.{decimals}" for whole, decimals, _ in (parts[:3], parts[3:])]
    exponent = "e-2" if "%" in parts or max(map(float, numbers)) > 1 else ""
    return float(numbers[0] + exponent), float(numbers[1] + exponent)


def capital_structure(rows: Rows) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the attach, detach, coupon and points of each tranche, in order from the equity.

    Each tranche's correlation rests on those below it, so any row that is not skipped must be usable.
    """
    name, notes, kept = rows.mapping.table.name, rows.mapping.options.notes, ~rows.status.skipped
    (attach, detach), (coupon_bp, points) = _strikes(rows), _coupons_and_points(rows)
    rows.raise_first()
    if not 0 < kept.sum() <= MAX_TRANCHES:
        text = f"{name} has {kept.sum():,} quotes; give from 1 to {MAX_TRANCHES}, of one index and maturity"
        raise InputError(text, code="limit" if kept.any() else "missing")
    if (is_index := kept & (attach == 0) & (detach == 1)).any() and (kept & ~is_index).any():
        notes.note(f"{name}: 0-100% is the index, and is left out (--index-spread-bp scales to it)")
        kept &= ~is_index
    order = np.flatnonzero(kept)[np.lexsort((detach[kept], attach[kept]))]
    for below, above in pairwise(order):
        if abs(attach[above] - detach[below]) > 1e-9:
            pair = " and ".join(strikes_label(attach[each], detach[each]) for each in (below, above))
            text = f"{name}: the tranches {pair} do not meet; each must start where the one below it ends"
            raise InputError(text, code="contradiction", field="attach")
    return attach[order], detach[order], coupon_bp[order], points[order]


def read_tranche_quotes(source: TableSource, options: ReadOptions, index_coupon_bp: float, day: date) -> Rows:
    """Return the rows, with other products, totals, reference levels and text skipped."""
    rows = read_rows(source, quotes_schema(index_coupon_bp, day), options)
    mapping, product = rows.mapping, rows.mapping.coded(rows.block, "product")
    headers = [bound.header for name in ("tranche", "attach") for bound in mapping.columns.get(name, ())]
    labels = first_filled(mapping.table.header, headers, rows.block)
    is_other = labels.where([key_of(each) in _SUMMARIES for each in labels.levels])
    is_other |= product.filled & ~product.equals("tranche")
    has_numbers = [filled(mapping.read(rows.block, name)) for name in (*_STRIKES, *QUOTES)]
    is_other |= ~np.any([*has_numbers, rows.coded("tranche").map(parse_strikes).filled], axis=0)
    for row in rows.block.rows[is_other & rows.status.ok]:
        options.notes.note(f"{mapping.table.name}: row {row} is no tranche, and is left out")
    rows.status.skip(is_other, "it is no tranche")
    rows.coded("product")  # an unknown word fails its row
    return rows


def _strikes(rows: Rows) -> Floats:
    own, texts = np.array([rows.numbers(name) for name in _STRIKES]), rows.coded("tranche")
    written = np.array([parse_strikes(each) or (np.nan, np.nan) for each in by_row(texts)]).reshape(-1, 2).T
    attach, detach = strikes = np.where(np.isnan(own).all(axis=0), written, own)
    rows.fail(np.isnan(attach + detach), "tranche", "it needs attach and detach, or a tranche such as 3-7%")
    is_usable = (attach >= 0) & (attach < detach) & (detach <= 1)
    rows.fail(~is_usable, "attach", "its attach must be below its detach, from 0 to 100%")
    return strikes


def _coupons_and_points(rows: Rows) -> tuple[Floats, Floats]:
    """A tranche that is quoted by its spread has that coupon, and 0 points."""
    quotes, kind = {name: rows.numbers(name) for name in QUOTES}, rows.coded("quoted_as")
    for name, values in quotes.items():
        rows.fail(kind.equals(name) & np.isnan(values), "quoted_as", f"it has no {name}", "contradiction")
    spread, given, by_price = quotes["spread_bp"], quotes["points_upfront"], 100 - quotes["price"]
    points, coupon_bp = np.where(np.isnan(given), by_price, given), rows.numbers("coupon_bp")
    by_spread = filled(spread) & (kind.equals("spread_bp") | (np.nan_to_num(points) == 0))
    differ = ~kind.equals("spread_bp") & (abs(given - by_price) > _PRICE_ROUNDING)
    rows.fail(differ, "price", "its price and its points upfront differ; keep one", "contradiction")
    text = "it has no quote; give points_upfront, price or spread_bp"
    rows.fail(~by_spread & np.isnan(points), "points_upfront", text, "missing")
    if "coupon_bp" in rows.mapping.defaults:
        text = "its spread may be its coupon; if so, head that column coupon_bp, or else pass --coupon-bp"
        rows.fail(~by_spread & filled(spread), "spread_bp", text, "ambiguous")
    text = "it has an upfront but no coupon; fill it in, or pass --coupon-bp"
    rows.fail(~by_spread & np.isnan(coupon_bp), "coupon_bp", text, "missing")
    return np.where(by_spread, spread, coupon_bp), np.where(by_spread, 0, points)
