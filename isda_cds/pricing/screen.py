"""What a result shows when it is printed: the desk's words for one trade, a short table for many."""

import math
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._frozen import inner
from isda_cds._inputs.dates import to_date
from isda_cds._types import One, RiskStyle
from isda_cds.conventions.model import STANDARD_MODEL
from isda_cds.conventions.own_terms import SCHEDULE_TERMS, as_written
from isda_cds.conventions.terms import TERMS
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.deals import Deals
from isda_cds.pricing.figures import Amounts, Figures
from isda_cds.pricing.priced import Upfront
from isda_cds.pricing.risk import risk_lines
from isda_cds.report.display import Columns, Lines, Screen, Table, cell, excerpt

if TYPE_CHECKING:
    from isda_cds.pricing.figures import AnyFigures

_COLUMNS = {
    "maturity": "",
    "coupon_bp": "g",
    "spread_bp": ".4f",
    "points_upfront": ".6f",
    "price": ".6f",
    "principal": ",.0f",
    "cash_amount": ",.0f",
}


def display(result: "AnyFigures", style: RiskStyle = "cdsw") -> Screen | Table:
    if result.shape:
        return _table(result)
    if inner(result).call.faults:
        return Table(f"{type(result).__name__} that failed", ["status"], [[result.status]])
    risks = [
        *risk_lines(result.risk(style)),
        ("Default exposure", cell(result.default_exposure, ",.0f")),
        ("Risky annuity", cell(result.risky_annuity, ".6f")),
    ]
    priced = inner(result)
    sections = {"Deal": deal_lines(priced), "Market": _market(result), "Result": amount_lines(priced)}
    sections["Risk" if style == "cdsw" else "Risk (forward)"] = risks
    curve = inner(result).call.deals.curves[0]
    return Screen(_title(result), sections, curve.caveat if curve else "")


def _table(result: "AnyFigures") -> Table:
    priced = inner(result)
    names = priced.call.deals.terms.name
    columns: Columns = {} if names is None else {"name": (names, "")}
    columns |= {field: (getattr(result, field), pattern) for field, pattern in _COLUMNS.items()}
    title = f"{type(result).__name__} of {math.prod(result.shape):,} trades"
    if priced.call.faults:
        columns["status"] = result.status, ""
        title += f", {np.count_nonzero(priced.failed):,} failed"
    return excerpt(title, result.shape, columns)


def contract_label(deals: Deals) -> str:
    """Name one contract, and the series that an index on the run stands for."""
    terms = deals.terms
    name = terms.series_name(int(deals.trade_day)) if terms.series_name else terms.name or ""
    return f"{name} (RED {terms.red_code})".strip() if terms.red_code else str(name)


def notional_lines(deals: Deals) -> Lines:
    terms = deals.terms
    lines = [("Notional", f"{deals.currency} {terms.notional:,.2f}".removesuffix(".00"))]
    return lines if terms.factor == 1 else [*lines, ("Factor", f"{terms.factor:.10g}")]


def rates_line(rates: RateCurve) -> tuple[str, str]:
    is_dated = rates._source is not None or rates._rates_day != rates._day
    return "Rates", f"{rates._description}, {to_date(rates._rates_day)}" if is_dated else rates._description


def _title(result: Figures[One]) -> str:
    deals = inner(result).call.deals
    terms, label = deals.terms, contract_label(deals)
    model = "ISDA standard model" if result.model == STANDARD_MODEL else repr(result.model)
    dates = "" if terms.rules.has_fixed_coupon else f", {terms.rules.name} dates"
    return f"{label or 'CDS'}, {model}{dates}"


def deal_lines(priced: Upfront) -> Lines:
    deals = priced.call.deals
    contract: Contract[One] = Contract(deals.terms)
    return [
        ("Protection", contract.side),
        *notional_lines(deals),
        ("Maturity", cell(priced.out_dates(deals.maturity))),
        ("Coupon (bp)", f"{priced.coupon_bp:.10g}"),
        ("Accrual start", cell(priced.out_dates(priced.accrual_start))),
        ("Cash settlement", cell(priced.out_dates(deals.per_row(priced.dates.settlement)))),
        *_own_terms(contract),
    ]


def _own_terms(contract: Contract[One]) -> Lines:
    """List the terms in which a contract differs from its convention's."""
    terms = inner(contract)
    lines = []
    for name in (*SCHEDULE_TERMS, "fixed_recovery"):
        usual = as_written(TERMS[name], {}, terms.rules.schedule) if name in SCHEDULE_TERMS else None
        value = getattr(contract, name)
        if value != usual:
            lines.append(
                (name.replace("_", " ").capitalize().replace("Step in", "Step-in"), _term_text(name, value))
            )
    return lines


def _term_text(name: str, value: object) -> str:
    if name == "calendar":
        names = [part for part in str(value).split("+") if part.isalpha()]
        if dates := str(value).count("+") + 1 - len(names):
            names = [each for each in names if each != "none"] + [
                f"{dates} own date{'s' if dates > 1 else ''}"
            ]
        return "+".join(names)
    if isinstance(value, float):
        return f"{value:.10g}"
    return {"True": "yes", "False": "no"}.get(str(value), str(value).replace("_", " "))


def _market(result: Figures[One]) -> Lines:
    curve = inner(result).call.deals.curves[0]
    assert curve is not None
    spread = "Par spread (bp)" if hasattr(type(result), "par_spread_bp") else "Spread (bp)"
    return [
        ("Trade date", cell(result.trade_date)),
        rates_line(curve),
        (spread, cell(result.spread_bp, ".4f")),
        ("Recovery", f"{result.recovery:.10g}"),
        ("Hazard rate", cell(result.hazard_rate, ".6f")),
        ("Default probability", cell(result.default_probability, ".4f")),
    ]


def amount_lines(priced: Upfront) -> Lines:
    result: Amounts[Upfront, One] = Amounts(priced)
    days = "1 day" if result.accrued_days == 1 else f"{result.accrued_days} days"
    direction = "pay" if result.cash_amount >= 0 else "receive"
    return [
        ("Points upfront", cell(result.points_upfront, ".8f")),
        ("Price", cell(result.price, ".8f")),
        ("Principal", cell(result.principal, ",.0f")),
        (f"Accrued ({days})", cell(result.accrued, ",.0f")),
        (f"Cash amount ({direction})", cell(result.cash_amount, ",.0f")),
        ("Market value", cell(result.market_value, ",.0f")),
    ]
