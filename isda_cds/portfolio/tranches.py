"""Tranches of an index, priced on its members' curves, and the correlations that their quotes imply."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from isda_cds._types import Real
from isda_cds.conventions.fields import REALISED
from isda_cds.conventions.indices import read_index_name
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.rows import Rows
from isda_cds.loaders.tranche_quotes import MAX_TRANCHES, capital_structure, read_tranche_quotes
from isda_cds.portfolio.curves import Constituents, Pricing, read_constituents
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.index import WEIGHT_TOLERANCE, basis_scale, read_weights
from isda_cds.pricing.presets import index_contract
from isda_cds.pricing.valuation import value
from isda_cds.tables.frames import TableSource
from isda_cds.tranches.copula import CORRELATION
from isda_cds.tranches.correlations import BaseCorrelations, base_correlations, compound_correlations
from isda_cds.tranches.tranche import Tranche
from isda_cds.tranches.value import TrancheValue, doubts, value_tranche

_ROUNDING = 1e-4
_ADVICE = (
    "pass --realised-loss as a share of the original pool, and --realised-recovery too if the table leaves out "
    "defaulted members. One of 125 names, settled at 25, adds 0.6% to the loss and 0.2% to the recovery"
)


class Index(NamedTuple):
    """The index behind the tranches."""

    name: str
    terms: Mapping[str, Any]  # keywords of `index_contract`
    quote: Mapping[str, Any]  # spread_bp, points_upfront or price, if the members are to be scaled to it
    realised_loss: float | None = None
    realised_recovery: float | None = None

    def contract(self, **changes: Any) -> Contract:
        return index_contract(self.name, **{**self.terms, **changes})

    @property
    def coupon_bp(self) -> float:
        return float(np.asarray(self.contract().coupon_bp))

    def realised(self, pool: Constituents) -> tuple[float, float]:
        """Check the realised loss and recovery against the defaulted weight, which gives one from the other.

        A defaulted member's recovery in the table may be an assumption, not its auction's price, so it is not used.
        """
        loss, recovery, is_living = self.realised_loss, self.realised_recovery, ~pool.defaulted
        gone = 1 - float(is_living.mean() if pool.weights is None else pool.weights[is_living].sum())
        gone = gone if gone > WEIGHT_TOLERANCE else 0.0
        # Both may be given for a table that leaves out members that have defaulted.
        total, is_missing = (loss or 0) + (recovery or 0), loss is None and recovery is None and gone > 0
        fits = total <= gone + WEIGHT_TOLERANCE if None in (loss, recovery) else gone - _ROUNDING <= total < 1
        if is_missing or not fits:
            text = f"by the table {gone:.6%} has defaulted, but by the flags {total:.6%}; {_ADVICE}"
            raise InputError(text, code="missing" if is_missing else "contradiction", field="realised_loss")
        rest = max(gone - total, 0)
        return rest if loss is None else loss, rest if recovery is None else recovery


class TrancheRequest(NamedTuple):
    """One tranche to price: at its base correlations, else at its quote, else on the skew of the quoted tranches."""

    attach: float
    detach: float
    coupon_bp: float | None = None  # the index's if None
    base_correlation: tuple[float, float] | None = None
    points_upfront: float | None = None


class PricedTranches:
    """Tranches on one pool: a table of quoted ones, one other, or one other on the skew of that table.

    Attributes:
        names: of the members.
        structure: the quoted tranches, on the `skew` that they give.
        tranche: the requested one; with a shape, at each of its compound correlations.
    """

    structure: TrancheValue | None = None
    skew: BaseCorrelations | None = None
    tranche: TrancheValue | None = None
    epsilon: float | None = None

    def __init__(self, members: TableSource, index: Index, pricing: Pricing, options: ReadOptions) -> None:
        self._index, self.index_coupon_bp, self._notes = index, index.coupon_bp, options.notes
        pool = read_constituents(members, index.contract(), pricing, options)
        self._realised = dict(zip(REALISED, index.realised(pool), strict=True))
        factor, self.names, curves = 1 - sum(self._realised.values()), pool.names, pool.curves
        contract = index.contract().replace(factor=factor)
        shares = read_weights(contract, curves, pool.weights, pool.defaulted)
        if index.quote:
            scale = basis_scale(contract, pool.rates, curves, shares, **index.quote)
            curves, self.epsilon = scale.curves, float(scale.epsilon)
        self._pool, self._day = (pool.rates, curves, shares * factor), pool.rates.trade_date

    def _tranche(self, attach: Real, detach: Real, coupon_bp: Real) -> Tranche:
        return Tranche(self._index.contract(coupon_bp=coupon_bp), attach, detach, **self._realised)

    def price(self, request: TrancheRequest | None, quotes: TableSource | None, options: ReadOptions) -> None:
        """`options` are those of the quotes."""
        if quotes is not None:
            rows = read_tranche_quotes(quotes, options, self.index_coupon_bp, self._day)
            self._refuse_other_terms(rows)
            attach, detach, coupon_bp, points = capital_structure(rows)
            quoted = self._tranche(attach, detach, coupon_bp)
            self.skew = base_correlations(quoted, *self._pool, points_upfront=points)
            self.structure = value_tranche(quoted, *self._pool, base_correlation=self.skew)
        if request is not None:
            coupon = self.index_coupon_bp if request.coupon_bp is None else request.coupon_bp
            wanted = self._tranche(request.attach, request.detach, coupon)
            if request.points_upfront is None:
                skew = request.base_correlation or self.skew
                self.tranche = value_tranche(wanted, *self._pool, base_correlation=skew)
            else:
                self.tranche = self._at_compound_correlations(wanted, request.points_upfront)
        self._notes.warn(*doubts(filter(None, (self.structure, self.tranche)), self.epsilon))

    def _at_compound_correlations(self, tranche: Tranche, points: float) -> TrancheValue:
        if found := compound_correlations(tranche, *self._pool, points_upfront=points):
            return value_tranche(tranche, *self._pool, correlation=found)
        worth = value_tranche(tranche, *self._pool, correlation=np.linspace(0, CORRELATION.high, 34))
        span = f"from about {worth.points_upfront.min():.2f} to {worth.points_upfront.max():.2f} points"
        text = f"--points-upfront is {points:g}, which no correlation gives; the tranche is worth {span}"
        raise NoSolutionError(f"{text}. Check its --coupon-bp, or give all --quotes", field="points_upfront")

    def _refuse_other_terms(self, rows: Rows) -> None:
        """Fail the quotes that are for another day, index, maturity or set of defaults."""
        index, day, refuse = self._index, self._day, partial(rows.fail, code="contradiction")
        for name, ours in {"trade_date": np.datetime64(day), "currency": index.contract().currency}.items():
            theirs = rows.coded(name)
            refuse(theirs.filled & ~theirs.equals(ours), name, f"its {name} is not the pool's, {ours}")
        for name, realised in self._realised.items():
            text = f"its {name} is not the pool's, {realised:g}; pass {flag(name)}"
            refuse(abs(rows.numbers(name) - realised) > WEIGHT_TOLERANCE, name, text)

        def maturity(**changes: object) -> object:
            return value(index.contract(**changes), RateCurve.flat(day, 0), CreditCurve.flat(day, 0)).maturity

        names = by_row(rows.coded("index").otherwise(rows.coded("name")))
        terms = by_row(rows.coded("maturity").otherwise(rows.coded("tenor")))
        numbers, wanted = np.nan_to_num(rows.numbers("series")), read_index_name(index.name)
        for row in np.flatnonzero(rows.status.ok)[:MAX_TRANCHES]:
            series, term = numbers[row], terms[row]
            if named := read_index_name(names[row]):
                series, term = series or named.series, term or named.tenor
            changes = {"series": series} if series else {}
            if term:
                changes |= {"tenor": term, "maturity": None} if term[-1] in "YM" else {"maturity": term}
            if named and wanted and named.preset != wanted.preset:
                refuse(np.array([row]), "index", f"it is on {names[row]!r}, not {index.name!r}")
            elif (ends := maturity(**changes)) != maturity():
                text = f"it matures on {ends}, not {maturity()}; pass its --tenor, --series or --maturity"
                refuse(np.array([row]), "maturity", text)
