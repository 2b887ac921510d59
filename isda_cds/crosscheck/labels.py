"""Figures, quotes and causes in words."""

from typing import NamedTuple


class Label(NamedTuple):
    heading: str
    words: str  # within a sentence


def _plain(name: str) -> Label:
    return Label(name.replace("_", " ").capitalize(), name.replace("_", " "))


_PLAIN = (
    *("points_upfront", "price", "principal", "accrued_days", "accrued", "cash_amount", "market_value"),
    *("default_exposure", "default_probability", "hazard_rate", "risky_annuity"),
    *("protection_leg", "premium_leg"),
)
FIGURE_LABELS = {name: _plain(name) for name in _PLAIN} | {
    "spread_bp": Label("Spread (bp)", "spread"),
    "spread_dv01": Label("Spread DV01", "spread DV01"),
    "cs10": Label("CS10", "CS10"),
    "ir_dv01": Label("IR DV01", "IR DV01"),
    "recovery_risk": Label("Recovery risk (1%)", "recovery risk"),
    "pv01": Label("PV01", "PV01"),
}
_QUOTES = {
    "spread_bp": "a spread of {} bp",
    "points_upfront": "an upfront of {} points",
    "price": "a price of {}",
}


def quote_in_words(quoted_as: str, number: str) -> str:
    return _QUOTES.get(quoted_as, "{}").format(number)
