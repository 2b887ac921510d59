"""What priced tranches and baskets show when they are printed."""

import math

import numpy as np

from isda_cds._inputs.dates import to_date
from isda_cds._inputs.status import statuses
from isda_cds._types import Real
from isda_cds.pricing.screen import amount_lines, contract_label, deal_lines, rates_line
from isda_cds.report.display import Columns, Lines, Screen, Table, cell, excerpt
from isda_cds.tranches.payoffs import Payoff
from isda_cds.tranches.priced import PricedBasket, PricedPool, PricedTranche
from isda_cds.tranches.risk import PoolRisks, risk_lines
from isda_cds.tranches.tranche import strikes_label

ARBITRAGE = (
    "Arbitrage: at these correlations the expected loss is negative, falls in time or passes the notional. "
    "The figures are the model's, and nothing was clamped."
)


def display_tranche(priced: PricedTranche, index_coupon_bp: Real | None = None) -> Screen | Table:
    terms = priced._terms
    if priced._request.shape or priced._request.faults:
        first: Columns = {"attach": (terms.attach, "g"), "detach": (terms.detach, "g")}
        flags = priced._arbitrage()
        return _table(priced, "tranches", first, {"arbitrage": (flags, "")} if np.any(flags) else {})
    own = [("Correlation", f"{priced._at_detach:.6g}")]
    if priced._at_attach != priced._at_detach:
        own = [("Base correlations", f"{priced._at_attach:.6g}, {priced._at_detach:.6g}")]
    if terms.surviving < 1:
        own += [
            ("Realised loss", f"{terms.realised_loss:.10g}"),
            ("Realised recovery", f"{terms.realised_recovery:.10g}"),
            ("Tranche factor", f"{priced._outstanding:.10g}"),
        ]
    what = f"{strikes_label(float(terms.attach), float(terms.detach))} tranche"
    return _screen(PoolRisks(priced, index_coupon_bp), what, own, ARBITRAGE if priced._arbitrage() else "")


def display_basket(priced: PricedBasket) -> Screen | Table:
    if priced._request.shape or priced._request.faults:
        return _table(
            priced, "baskets", {"n": (priced._n, "g"), "correlation": (priced._correlation, "g")}, {}
        )
    own = [
        ("Correlation", f"{priced._correlation:.6g}"),
        ("Default probability", cell(float(priced._default_probability()), ".4f")),
    ]
    return _screen(
        PoolRisks(priced), f"Basket on default {priced._n:g} of {priced._market.pool.given}", own, ""
    )


def _screen(risks: PoolRisks, what: str, own: Lines, note: str) -> Screen:
    priced, pool = risks.priced, risks.market.pool
    market = [
        ("Trade date", str(to_date(pool.rates._day))),
        rates_line(pool.rates),
        ("Members", f"{len(pool.shares):,}"),
        *own,
        ("Par spread (bp)", cell(float(priced._spread_bp), ".4f")),
        ("Expected loss", cell(float(priced._expected_loss()), ".4%")),
    ]
    sections = {
        "Deal": deal_lines(priced),
        "Market": market,
        "Result": amount_lines(priced),
        "Risk": [*risk_lines(risks), ("Risky annuity", cell(float(priced._annuity()), ".6f"))],
    }
    title = f"{contract_label(priced._request.trades)} {what}, one-factor Gaussian copula".strip()
    return Screen(title, sections, f"{note} {pool.rates.caveat}".strip())


def _table(priced: "PricedPool[Payoff]", what: str, first: Columns, last: Columns) -> Table:
    shape, faults = priced._request.shape, priced._request.faults
    if not shape:
        return Table(f"A {what[:-1]} that failed", ["status"], [[str(statuses(faults, ()))]])
    columns: Columns = {
        **first,
        "coupon_bp": (priced._coupon_bp, "g"),
        "points_upfront": (priced._out(priced._points), ".6f"),
        "par_spread_bp": (priced._out(priced._spread_bp), ".4f"),
        "expected_loss": (priced._out(priced._expected_loss()), ".6f"),
        "cash_amount": (priced._out(priced._cash_amount), ",.0f"),
        **last,
    }
    title = f"{math.prod(shape):,} {what}"
    if faults:
        columns["status"] = statuses(faults, shape), ""
        title += f", {np.count_nonzero(priced._failed):,} failed"
    return excerpt(title, shape, columns)
