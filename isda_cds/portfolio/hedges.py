"""The standard contracts that bring a book's spread ladder to zero, curve by curve."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import COUPON, read_number, read_switch
from isda_cds._types import Floats
from isda_cds.conventions.fields import Field
from isda_cds.errors import InputError
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.marks import NO_ROW
from isda_cds.portfolio.curves import CurveGroup, build_curves
from isda_cds.portfolio.pricer import Ladder
from isda_cds.portfolio.valuation import ValuedBook
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.valuation import value

HEDGE_BUCKET = "hedge_notional_"
_USUAL_COUPON_BP = 100
_HALF_A_CENT = 0.005


def read_hedge_coupon(hedges: object, coupon_bp: object) -> float | None:
    """Check the arguments `hedges` and `hedge_coupon_bp`. Return the coupon, or None if no hedges are wanted."""
    if read_switch("hedges", hedges):
        given = _USUAL_COUPON_BP if coupon_bp is None else coupon_bp
        return read_number(
            "hedge_coupon_bp", parse_argument("hedge_coupon_bp", given, Field("bp"), Style()), COUPON
        )
    if coupon_bp is not None:
        raise InputError("hedge_coupon_bp is given without hedges; add --hedges", field="hedge_coupon_bp")
    return None


def hedge_notionals(book: ValuedBook, ladder: Ladder, coupon_bp: float) -> Ladder:
    """Return by tenor the protection to buy against each of `book.links`, given their spread ladder.

    Hedges are linear in the ladder, so a group's is the sum of its links', and is in the ladder's currency.
    """
    marks, links = book.market.marks, book.links
    if marks is None:
        text = "hedges need curves, at whose tenors they mature; pass --curves"
        raise InputError(text, code="missing", field="curves")
    risks = np.column_stack([ladder[tenor] for tenor in marks.tenors])
    hedges = np.zeros(risks.shape)
    held = np.flatnonzero(book.status.ok[links.trade] & (links.curve != NO_ROW))
    trades = links.trade[held]
    panel = build_curves(
        marks,
        links.curve[held],
        book.market.pricing,
        RowStatus(len(held)),
        trade_date=np.asarray(book.trade_date.expand())[trades],
        currency=book.currency.take(trades),
        recovery=book.link_recovery[held],
    )
    for curves in panel.each_currency():
        rows, tenors = held[curves.rows], curves.pillar_tenors()[curves.curve]
        left = np.where(tenors < 0, 0, risks[rows[:, None], tenors])
        unit = _unit_ladders(curves, coupon_bp, book.market.pricing.threads)
        # A contract has no risk beyond its maturity, so the system is solved from the longest pillar down.
        for pillar in reversed(range(tenors.shape[1])):
            its_ladder, is_quoted = unit[curves.curve, pillar], tenors[:, pillar] >= 0
            with np.errstate(divide="ignore", invalid="ignore"):
                notional = np.where(left[:, pillar] == 0, 0, -left[:, pillar] / its_ladder[:, pillar])
            notional[np.isinf(notional)] = np.nan
            left += np.where(notional[:, None] == 0, 0, notional[:, None] * its_ladder)
            cells = rows[is_quoted], tenors[is_quoted, pillar]
            hedges[cells], risks[cells] = notional[is_quoted], 0
    is_left = (abs(risks) > _HALF_A_CENT).any(axis=1) & book.status.ok[links.trade]
    if is_left.any():
        book.notes.warn(
            "the hedges leave out spread risk that has no quoted curve and tenor to be hedged on, "
            f"for {book.names(np.unique(links.trade[is_left]))}"
        )
    return dict(zip(marks.tenors, hedges.T, strict=True))


def _unit_ladders(curves: CurveGroup, coupon_bp: float, threads: int) -> Floats:
    """Return (curves, pillars, pillars): the ladder of a unit of protection that matures on each quoted pillar."""
    is_quoted = curves.pillar_tenors() >= 0
    curve, pillar = np.nonzero(is_quoted)
    marks, credit = curves.marks, curves.credit._pick(curve.astype(np.int32))
    is_index = marks.identity.where([bool(each.terms.index) for each in marks.identity.levels])
    coupons = np.where(is_index, marks.coupon_bp, coupon_bp)[curve]
    maturity = np.broadcast_to(curves.credit.dates, is_quoted.shape)[curve, pillar]
    contracts = Contract(maturity, coupons, notional=1, currency=curves.currency)
    priced = value(contracts, cast(Any, credit._rates), credit, errors="nan", threads=threads)
    ladders = np.zeros((*is_quoted.shape, is_quoted.shape[1]))
    ladders[curve, pillar] = np.where(is_quoted[curve], priced.risk().spread_dv01_buckets, 0)
    return ladders
