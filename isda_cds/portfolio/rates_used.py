"""Which interest rates a run used, in words."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from isda_cds.curves.rate_curve import RateCurve
from isda_cds.report.words import shortened


def rates_in_words(curves: Iterable[RateCurve], most: int = 6) -> list[str]:
    """Say which rates were used, and why figures on them may not match a screen."""
    alike: dict[tuple[str, str], list[RateCurve]] = defaultdict(list)  # by currency and source
    for rates in curves:
        description = rates._description
        source = f"{len(rates.quotes)} {description} quotes" if rates.quotes else description
        alike[rates.currency, source].append(rates)
    lines = [
        f"{currency} rates on {_days_in_words(each, source)}" for (currency, source), each in alike.items()
    ]
    caveats = {rates.caveat for each in alike.values() for rates in each} - {""}
    return [*shortened(lines[:most], len(lines), "source"), *sorted(caveats)]


def _days_in_words(curves: Sequence[RateCurve], source: str) -> str:
    days = sorted(rates.trade_date for rates in curves)
    older = [rates.rates_date for rates in curves if rates.rates_date != rates.trade_date]
    if len(days) == 1:
        return f"{days[0]}: {source}" + (f", published for {older[0]}" if older else "")
    carried = f", published for an earlier day on {len(older):,} of them" if older else ""
    return f"{len(days):,} days from {days[0]} to {days[-1]}: {source}{carried}"
