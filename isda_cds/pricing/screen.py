"""What a result shows when it is printed: a screen like CDSW's for one trade, a short table for many."""

from collections.abc import Iterator
from typing import cast

from isda_cds._inputs.dates import TENOR, to_date
from isda_cds._types import One, RiskStyle
from isda_cds.conventions.indices import standard_terms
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
    trades, convention = result._request.trades, result.contract._convention
    rates = cast(RateCurve, trades.curves[0])
    spread = "Par spread (bp)" if "par_spread_bp" in result._FIELDS else "Spread (bp)"
    market = [
        ("Trade date", cell(result.trade_date)),
        rates_line(rates),
        (spread, cell(result.spread_bp, ".4f")),
        ("Recovery", f"{result.recovery:.10g}"),
        ("Hazard rate", cell(result.hazard_rate, ".6f")),
        ("Default probability", cell(result.default_probability, ".4f")),
    ]
    sections = {"Deal": deal_lines(result), "Market": market, "Result": amount_lines(result)}
    sections["Risk" if style == "cdsw" else "Risk (forward)"] = [
        *result.risk(style)._lines(),
        ("Default exposure", cell(result.default_exposure, ",.0f")),
        ("Risky annuity", cell(result.risky_annuity, ".6f")),
    ]
    model = "ISDA standard model" if result.model == STANDARD_MODEL else repr(result.model)
    dates = "" if convention._has_fixed_coupon else f", {convention} dates"
    return Screen(f"{contract_label(trades) or 'CDS'}, {model}{dates}", sections, rates.caveat)


def contract_label(trades: ResolvedTrades) -> str:
    """Name one contract, and the series that an index on the run stands for."""
    contract = trades.contract
    name = str(contract._name or "")
    index = standard_terms(name).index
    if index and not index.series and contract._maturity.levels[0] >= TENOR:
        name = f"{index.preset.series_prefix}{index.preset.on_the_run(int(trades.trade_day))}"
    return f"{name} (RED {contract._red_code})".strip() if contract._red_code else name


def notional_lines(trades: ResolvedTrades) -> Lines:
    contract = trades.contract
    lines = [("Notional", f"{trades.currency} {contract._notional:,.2f}".removesuffix(".00"))]
    return lines if contract._factor == 1 else [*lines, ("Factor", f"{contract._factor:.10g}")]


def rates_line(rates: RateCurve) -> tuple[str, str]:
    is_dated = rates._source is not None or rates._rates_day != rates._day
    return "Rates", f"{rates._description}, {to_date(rates._rates_day)}" if is_dated else rates._description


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


def _own_terms(contract: Contract[One]) -> Iterator[tuple[str, str]]:
    """List the terms in which a contract differs from its convention's."""
    for name in filter(contract._is_unusual, (*SCHEDULE_TERMS, "fixed_recovery")):
        value = getattr(contract, name)
        text = f"{value:.10g}" if isinstance(value, float) else str(value).replace("_", " ")
        text = {"True": "yes", "False": "no"}.get(text, text if len(text) < 20 else text[:16] + "...")
        yield name.replace("_", " ").capitalize().replace("Step in", "Step-in"), text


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
