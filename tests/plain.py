"""The formulas of docs/model.md read literally, one trade at a time. It shares no code with the package."""

import itertools
import math
from datetime import date, timedelta

from dateutil.relativedelta import relativedelta

DAY = timedelta(1)


def following(day, holidays=()):
    while day.weekday() > 4 or day in holidays:
        day += DAY
    return day


def settlement(trade, holidays=()):
    for _ in range(3):
        trade = following(trade + DAY, holidays)
    return trade


def standard_periods(trade, maturity, start=None, holidays=()):
    """(start, end, payment) of each period."""
    moved = []
    for back in itertools.count(1):
        unmoved = maturity - relativedelta(months=3 * back)
        if start and unmoved <= start:
            moved.append(start)
            break
        moved.append(following(unmoved, holidays))
        if moved[-1] <= trade + DAY:
            break
    moved.reverse()
    return list(
        zip(moved, [*moved[1:], maturity + DAY], [*moved[1:], following(maturity, holidays)], strict=True)
    )


def textbook_periods(trade, maturity):
    dates = itertools.takewhile(
        lambda d: d < maturity, (trade + relativedelta(months=3 * n) for n in itertools.count())
    )
    return [(s, e, e) for s, e in itertools.pairwise([*dates, maturity])]


def _integrals(k):
    if abs(k) < 0.01:
        terms = [(-k) ** n / math.factorial(n) for n in range(9)]
        return sum(t / (n + 1) for n, t in enumerate(terms)), sum(t / (n + 2) for n, t in enumerate(terms))
    e1 = -math.expm1(-k) / k
    return e1, (e1 - math.exp(-k)) / k


def legs(
    trade,
    periods,
    log_d,
    log_q,
    nodes,
    *,
    lag=1,
    settles=None,
    protection="exact",
    step=None,
    accrual="half_day",
):
    """The protection leg and the clean risky annuity. `lag` is 1 for standard dates and 0 for textbook ones."""
    lag *= DAY

    def d(day):
        return math.exp(log_d(day))

    def q(day):
        return math.exp(log_q(day))

    p = a = 0.0
    for s, e, pay in periods:
        first, last = max(trade, s - lag), e - lag
        for x, y in itertools.pairwise([first, *sorted(n for n in set(nodes) if first < n < last), last]):
            h = log_q(x) - log_q(y)
            e1, e2 = _integrals(h + log_d(x) - log_d(y))
            w = h * q(x) * d(x)
            p += w * e1
            if accrual in ("half_day", "exact"):
                a += (
                    w
                    * (((x - (s - lag)).days + 0.5 * (accrual == "half_day")) * e1 + (y - x).days * e2)
                    / 360
                )
        if accrual == "midpoint":
            a += ((first - (s - lag)).days + (last - first).days / 2) / 360 * d(pay) * (q(first) - q(last))
        a += (e - s).days / 360 * d(pay) * q(last)

    if protection != "exact":
        begin, end = max(trade, periods[0][0] - lag), periods[-1][1] - lag
        grid = itertools.takewhile(lambda t: t < end, (begin + (step or DAY) * n for n in itertools.count()))
        late = {"daily": 0, "grid": 1, "trapezoid": 0.5}[protection]
        p = sum(
            ((1 - late) * d(x) + late * d(y)) * (q(x) - q(y)) for x, y in itertools.pairwise([*grid, end])
        )
    at = d(settles or trade)
    return p / at, a / at - max(0, (trade + lag - periods[0][0]).days) / 360


def log_linear(dates, logs):
    """Interpolate between nodes, and continue the first and last slopes."""

    def at(day):
        i = max(0, min(len(dates) - 2, sum(node < day for node in dates) - 1))
        return logs[i] + (logs[i + 1] - logs[i]) * (day - dates[i]).days / (dates[i + 1] - dates[i]).days

    return at


def discounting(rates):
    """A curve's nodes, and its log discount factor by this module's own interpolation."""
    nodes = [rates.trade_date, *rates.dates.tolist()]
    return nodes, log_linear(nodes, [math.log(factor) for factor in rates.discount(nodes)])


def flat_legs(rates, maturity, hazard, start=None, **scheme):
    """The legs of a standard contract with no holidays, on one hazard rate."""
    trade = rates.trade_date
    nodes, log_d = discounting(rates)
    periods = standard_periods(trade, maturity, start)
    return legs(
        trade,
        periods,
        log_d,
        lambda day: -hazard * (day - trade).days / 365,
        nodes,
        settles=settlement(trade),
        **scheme,
    )


def year_fraction(day_count, a, b):
    if day_count == "ACT/360":
        return (b - a).days / 360
    if day_count == "30/360":
        first = min(a.day, 30)
        last = 30 if b.day == 31 and first == 30 else b.day
        return (360 * (b.year - a.year) + 30 * (b.month - a.month) + last - first) / 360
    years = ((date(year, 1, 1), date(year + 1, 1, 1)) for year in range(a.year, b.year + 1))
    return sum((min(b, end) - max(a, start)).days / (end - start).days for start, end in years)
