"""Tranches of an index, priced on its members' curves, and the correlations that their quotes imply."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._kernel.columns import encode
from isda_cds._types import Floats, Many, Real
from isda_cds.conventions.indices import read_index_name
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import NoSolutionError
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.rows import Rows
from isda_cds.loaders.tranche_quotes import capital_structure, read_tranche_quotes
from isda_cds.portfolio.constituents import Survivors, read_constituents
from isda_cds.portfolio.curves import Pricing
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.index import WEIGHT_TOLERANCE, basis_scale
from isda_cds.pricing.presets import index_contract
from isda_cds.pricing.valuation import value
from isda_cds.tables.frames import TableSource
from isda_cds.tranches.copula import CORRELATION
from isda_cds.tranches.correlations import BaseCorrelations, base_correlations, compound_correlations
from isda_cds.tranches.tranche import Tranche
from isda_cds.tranches.value import TrancheValue, doubts, value_tranche

# The arguments that follow the tranche in `value_tranche`: the rates, the members' curves and their weights.
Pool: TypeAlias = "tuple[RateCurve, CreditCurve[Many], Floats]"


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


class TrancheRequest(NamedTuple):
    """One tranche to price: at its base correlations, else at its quote, else on the skew of the quoted tranches."""

    attach: float
    detach: float
    coupon_bp: float | None = None  # the index's if None
    base_correlation: tuple[float, float] | None = None
    points_upfront: float | None = None


class PricedTranches(NamedTuple):
    names: list[str]  # of the members
    index_coupon_bp: float
    epsilon: float | None
    structure: TrancheValue | None  # the quoted tranches, on the skew that they give
    skew: BaseCorrelations | None
    tranche: TrancheValue | None  # the requested one; with a shape, at each of its compound correlations


def price_tranches(
    members: TableSource,
    index: Index,
    request: TrancheRequest | None,
    quotes: TableSource | None,
    pricing: Pricing,
    options: ReadOptions,
    quote_options: ReadOptions,
) -> PricedTranches:
    """Price one tranche, a table of quoted tranches, or one tranche on the skew of that table."""
    contract = index.contract()
    constituents = read_constituents(members, contract, pricing, options)
    survivors = constituents.survivors(contract, index.realised_loss, index.realised_recovery)
    rates, curves, weights, epsilon = constituents.rates, constituents.curves, survivors.weights, None
    if index.quote:
        scale = basis_scale(survivors.contract, rates, curves, weights / weights.sum(), **index.quote)
        curves, epsilon = scale.curves, float(scale.epsilon)
    pool = rates, curves, weights

    def tranche(attach: Real, detach: Real, coupon_bp: Real) -> Tranche:
        terms = contract.replace(coupon_bp=coupon_bp)
        loss, recovery = survivors.realised_loss, survivors.realised_recovery
        return Tranche(terms, attach, detach, realised_loss=loss, realised_recovery=recovery)

    structure = skew = result = None
    if quotes is not None:
        rows = read_tranche_quotes(quotes, quote_options, index.coupon_bp, rates.trade_date)
        _refuse_other_terms(rows, index, survivors, rates.trade_date)
        *terms, points = capital_structure(rows)
        quoted = tranche(*terms)
        skew = base_correlations(quoted, *pool, points_upfront=points)
        structure = value_tranche(quoted, *pool, base_correlation=skew)
    if request is not None:
        coupon_bp = index.coupon_bp if request.coupon_bp is None else request.coupon_bp
        wanted = tranche(request.attach, request.detach, coupon_bp)
        if request.points_upfront is None:
            result = value_tranche(wanted, *pool, base_correlation=request.base_correlation or skew)
        else:
            result = _at_compound_correlations(wanted, pool, request.points_upfront)
    options.notes.warn(*doubts(filter(None, (structure, result)), epsilon))
    return PricedTranches(constituents.names, index.coupon_bp, epsilon, structure, skew, result)


def _at_compound_correlations(tranche: Tranche, pool: Pool, points_upfront: float) -> TrancheValue:
    """Price a tranche at each correlation that gives its quote."""
    if found := compound_correlations(tranche, *pool, points_upfront=points_upfront):
        return value_tranche(tranche, *pool, correlation=found)
    points = value_tranche(tranche, *pool, correlation=np.linspace(0, CORRELATION.high, 34)).points_upfront
    raise NoSolutionError(
        f"--points-upfront is {points_upfront:g}, which no correlation gives; the tranche is worth from about "
        f"{points.min():.2f} to {points.max():.2f} points. Check its --coupon-bp, or give all --quotes",
        field="points_upfront",
    )


def _refuse_other_terms(rows: Rows, index: Index, survivors: Survivors, day: date) -> None:
    """Fail the quotes that are for another day, index, maturity or set of defaults."""
    for name, ours in {"trade_date": np.datetime64(day), "currency": index.contract().currency}.items():
        theirs = rows.coded(name)
        rows.fail(
            theirs.filled & ~theirs.equals(ours),
            name,
            f"its {name} is not the pool's, {ours}",
            "contradiction",
        )
    for name in ("realised_loss", "realised_recovery"):
        text = f"its {name} is not the pool's, {getattr(survivors, name):g}; pass {flag(name)}"
        rows.fail(
            abs(rows.numbers(name) - getattr(survivors, name)) > WEIGHT_TOLERANCE, name, text, "contradiction"
        )

    def maturity(**changes: object) -> object:
        return value(index.contract(**changes), RateCurve.flat(day, 0), CreditCurve.flat(day, 0)).maturity

    names, terms = (
        rows.coded("index").otherwise(rows.coded("name")),
        rows.coded("maturity").otherwise(rows.coded("tenor")),
    )
    cases, wanted = (
        combinations(names, Coded(*encode(np.nan_to_num(rows.numbers("series")))), terms),
        read_index_name(index.name),
    )
    for code in np.unique(np.asarray(cases.codes)[rows.status.ok]):
        name, series, term = cases.levels[code]
        if named := read_index_name(name):
            series, term = series or named.series, term or named.tenor
        changes = {"series": series} if series else {}
        if term:
            changes |= {"tenor": term, "maturity": None} if term[-1] in "YM" else {"maturity": term}
        if named and wanted and named.preset != wanted.preset:
            rows.fail(cases.codes == code, "index", f"it is on {name!r}, not {index.name!r}", "contradiction")
        elif (ends := maturity(**changes)) != maturity():
            text = f"it matures on {ends}, but the index on {maturity()}; pass its --tenor, --series or --maturity"
            rows.fail(cases.codes == code, "maturity", text, "contradiction")
