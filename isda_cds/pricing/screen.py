"""What a result shows when it is printed: a screen like CDSW's for one trade, a short table for many."""

from isda_cds._inputs.dates import to_date
from isda_cds._types import One, RiskStyle
from isda_cds.conventions.model import STANDARD_MODEL
from isda_cds.conventions.terms import SCHEDULE_TERMS
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.figures import Amounts, Figures
from isda_cds.pricing.trades import ResolvedTrades
from isda_cds.report.display import Lines, Screen, Table, cell

_COLUMNS = {
    "maturity": "",
    "coupon_bp": "g",
    "spread_bp": ".4f",
    "points_upfront": ".6f",
    "price": ".6f",
    "principal": ",.0f",
    "cash_amount": ",.0f",
}


def display(result: Figures, style: RiskStyle = "cdsw") -> Screen | Table:
    if result.shape or result._faults:
        return result._excerpt("trade", _COLUMNS)
    risks = [
        *result.risk(style)._lines(),
        ("Default exposure", cell(result.default_exposure, ",.0f")),
        ("Risky annuity", cell(result.risky_annuity, ".6f")),
    ]
    sections = {"Deal": deal_lines(result), "Market": _market(result), "Result": amount_lines(result)}
    sections["Risk" if style == "cdsw" else "Risk (forward)"] = risks
    curve = result._request.trades.curves[0]
    return Screen(_title(result), sections, curve.caveat if curve else "")


def contract_label(trades: ResolvedTrades) -> str:
    """Name one contract, and the series that an index on the run stands for."""
    contract = trades.contract
    name = contract._series_name(int(trades.trade_day)) if contract._series_name else contract._name or ""
    return f"{name} (RED {contract._red_code})".strip() if contract._red_code else str(name)


def notional_lines(trades: ResolvedTrades) -> Lines:
    contract = trades.contract
    lines = [("Notional", f"{trades.currency} {contract._notional:,.2f}".removesuffix(".00"))]
    return lines if contract._factor == 1 else [*lines, ("Factor", f"{contract._factor:.10g}")]


def rates_line(rates: RateCurve) -> tuple[str, str]:
    is_dated = rates._source is not None or rates._rates_day != rates._day
    return "Rates", f"{rates._description}, {to_date(rates._rates_day)}" if is_dated else rates._description


def _title(result: Figures[One]) -> str:
    trades = result._request.trades
    contract, label = trades.contract, contract_label(trades)
    model = "ISDA standard model" if result.model == STANDARD_MODEL else repr(result.model)
    dates = "" if contract._convention._has_fixed_coupon else f", {contract._convention._name} dates"
    return f"{label or 'CDS'}, {model}{dates}"


def deal_lines(result: Amounts[One]) -> Lines:
    trades = result._request.trades
    contract: Contract[One] = trades.contract
    return [
        ("Protection", contract.side),
        *notional_lines(trades),
        ("Maturity", cell(result.maturity)),
        ("Coupon (bp)", f"{result.coupon_bp:.10g}"),
        ("Accrual start", cell(result.accrual_start)),
        ("Cash settlement", cell(result.settlement_date)),
        *_own_terms(contract),
    ]


def _own_terms(contract: Contract[One]) -> Lines:
    """List the terms in which a contract differs from its convention's."""
    lines = []
    for name in (*SCHEDULE_TERMS, "fixed_recovery"):
        if (value := getattr(contract, name)) != contract._usual(name):
            label = name.replace("_", " ").capitalize().replace("Step in", "Step-in")
            lines.append((label, _term_text(name, value)))
    return lines


def _term_text(name: str, value: object) -> str:
    if name == "calendar":
        names = [part for part in str(value).split("+") if part.isalpha()]
        if dates := str(value).count("+") + 1 - len(names):
            names = [each for each in names if each != "none"]
            names.append(f"{dates} own date{'s' if dates > 1 else ''}")
        return "+".join(names)
    if isinstance(value, float):
        return f"{value:.10g}"
    return {"True": "yes", "False": "no"}.get(str(value), str(value).replace("_", " "))


def _market(result: Figures[One]) -> Lines:
    curve = result._request.trades.curves[0]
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


def amount_lines(result: Amounts[One]) -> Lines:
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
