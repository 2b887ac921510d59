"""The unit of interest rates, and the one test of whether rates without a unit can be fractions."""

from collections.abc import Sequence
from typing import Literal

from isda_cds._inputs.choices import choice
from isda_cds._inputs.numbers import Range
from isda_cds.errors import InputError

RateUnit = Literal["fraction", "percent", "bp"]
_PER_ONE = {"fraction": 1, "percent": 100, "bp": 10_000}

# Percentages near zero pass for fractions one by one, so the curve as a whole is held to bounds that leave
# room beyond any market of the ten currencies since CDS began.
_LOWEST = -0.015
_HIGHEST = 0.15
_HIGHEST_BY_CURRENCY = {"JPY": 0.06, "CHF": 0.06}
_WIDEST_RANGE = 0.07


def in_unit(allowed: Range, rate_unit: RateUnit | None) -> tuple[Range, int]:
    """Return a range of fractions in the user's unit, and what to divide by to get fractions again."""
    per_one = 1 if rate_unit is None else _PER_ONE[choice("rate_unit", rate_unit, _PER_ONE)]
    if per_one == 1:
        return allowed, 1
    low, high = allowed.low * per_one, allowed.high * per_one
    return Range(low, high, f"with rate_unit={rate_unit!r}, a rate is from {low:g} to {high:g}"), per_one


def check_plausible(what: str, rates: Sequence[float], currency: str = "", *, as_flag: bool = False) -> None:
    """Refuse rates, given without a unit, that are more likely percentages than fractions."""
    low, high = min(rates, default=0), max(rates, default=0)
    highest = _HIGHEST_BY_CURRENCY.get(currency, _HIGHEST)
    if low >= _LOWEST and high <= highest and high - low <= _WIDEST_RANGE:
        return
    size = f"is {100 * low:.3g}%" if low == high else f"runs from {100 * low:.3g}% to {100 * high:.3g}%"
    option = "--rate-unit {}" if as_flag else "rate_unit={!r}"
    raise InputError(
        f"{what}, read as fractions, {size}, which is not plausible. Pass {option.format('percent')}, "
        f"or {option.format('fraction')} if that curve is meant"
    )
