"""What a result shows when it is printed: the desk's words for one trade, a short table for many."""

import contextlib
import math
from typing import Any

import numpy as np

from isda_cds.conventions.model import STANDARD_MODEL
from isda_cds.errors import NoSolutionError
from isda_cds.report.display import Lines, Screen, Table, cell, excerpt

_RISK_LABELS = {
    "spread_dv01": "Spread DV01",
    "cs10": "CS10",
    "ir_dv01": "IR DV01",
    "recovery_risk": "Recovery risk (1%)",
}
_COLUMNS = {
    "maturity": "",
    "coupon_bp": "g",
    "spread_bp": ".4f",
    "points_upfront": ".6f",
    "price": ".6f",
    "principal": ",.0f",
    "cash_amount": ",.0f",
}


def available_risks(risk: Any) -> dict[str, Any]:
    """Return the risks with NaN for one whose bump has no solution, so that printing never fails."""
    risks = dict.fromkeys(_RISK_LABELS, math.nan)
    for field in risks:
        with contextlib.suppress(NoSolutionError):
            risks[field] = getattr(risk, field)
    return risks


def _risk_lines(risk: Any) -> Lines:
    return [(_RISK_LABELS[field], cell(amount, ",.2f")) for field, amount in available_risks(risk).items()]


def display_risk(risk: Any) -> Screen | Table:
    title = f"Change in principal, {risk.style} style"
    if shape := risk._base.shape:
        return excerpt(
            title, shape, {field: (amounts, ",.2f") for field, amounts in available_risks(risk).items()}
        )
    return Screen(title, {"Risk": _risk_lines(risk)})


def display(result: Any, style: str = "cdsw") -> Screen | Table:
    if result.shape:
        columns = {field: (getattr(result, field), pattern) for field, pattern in _COLUMNS.items()}
        title = f"{type(result).__name__} of {math.prod(result.shape):,} trades"
        if result.contract.name is not None:
            columns = {"name": (result.contract.name, ""), **columns}
        if result._faults:
            columns["status"] = result.status, ""
            title += f", {np.count_nonzero(result._failed):,} failed"
        return excerpt(title, result.shape, columns)
    if result._faults:
        return Table(f"{type(result).__name__} that failed", ["status"], [[result.status]])
    return _screen(result, style)


def _screen(result: Any, style: str) -> Screen:
    contract, curve = result.contract, result._deals.curves[0]
    labels = " ".join(filter(None, [contract.name, contract.red_code and f"(RED {contract.red_code})"]))
    kinds = "/".join(dict.fromkeys(kind for kind, _, _ in curve.quotes)) or "zero"
    deal = [
        ("Protection", contract.side),
        ("Notional", f"{curve.currency} {contract.notional:,.2f}".removesuffix(".00")),
        *[("Factor", f"{contract.factor:.10g}")] * (contract.factor != 1),
        ("Maturity", cell(result.maturity)),
        ("Coupon (bp)", f"{result.coupon_bp:.10g}"),
        ("Accrual start", cell(result.accrual_start)),
        ("Cash settlement", cell(result.settlement_date)),
    ]
    market = [
        ("Trade date", cell(result.trade_date)),
        ("Rates", f"{kinds}, {result.rates_date}"),
        (
            "Par spread (bp)" if hasattr(type(result), "par_spread_bp") else "Spread (bp)",
            cell(result.spread_bp, ".4f"),
        ),
        ("Recovery", f"{result.recovery:.10g}"),
        ("Hazard rate", cell(result.hazard_rate, ".6f")),
        ("Default probability", cell(result.default_probability, ".4f")),
    ]
    amounts = [
        ("Points upfront", cell(result.points_upfront, ".8f")),
        ("Price", cell(result.price, ".8f")),
        ("Principal", cell(result.principal, ",.0f")),
        (
            f"Accrued ({result.accrued_days} day{'s' * (result.accrued_days != 1)})",
            cell(result.accrued, ",.0f"),
        ),
        (
            f"Cash amount ({'pay' if result.cash_amount >= 0 else 'receive'})",
            cell(result.cash_amount, ",.0f"),
        ),
        ("Market value", cell(result.market_value, ",.0f")),
    ]
    risks = [
        *_risk_lines(result.risk(style)),
        ("Default exposure", cell(result.default_exposure, ",.0f")),
        ("Risky annuity", cell(result.risky_annuity, ".6f")),
    ]
    model = "ISDA standard model" if result.model == STANDARD_MODEL else repr(result.model)
    dates = "" if contract.convention._has_fixed_coupon else f", {contract.convention} dates"
    sections = {
        "Deal": deal,
        "Market": market,
        "Result": amounts,
        "Risk" + " (forward)" * (style != "cdsw"): risks,
    }
    return Screen(f"{labels or 'CDS'}, {model}{dates}", dict(sections))
