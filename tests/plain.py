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


def settlement(trade, holidays=(), days=3):
    for _ in range(days):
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


def moved(day, business_day, holidays=()):
    if business_day == "none":
        return day
    later = following(day, holidays)
    if business_day == "following" or later.month == day.month:
        return later
    while day.weekday() > 4 or day in holidays:
        day -= DAY
    return day


def any_periods(
    step_in,
    maturity,
    start=None,
    *,
    months=3,
    stub="short_front",
    first_coupon=None,
    business_day="following",
    holidays=(),
    lag=1,
):
    """The periods that end after step-in, for any terms. Without a start, the dates run back without end."""
    begin = start or step_in - relativedelta(years=3)
    back = stub.endswith("back")
    origin = (first_coupon or begin) if back else maturity
    cycle = [origin + relativedelta(months=months * (k if back else -k)) for k in range(1, 1300 // months)]
    dates = sorted(day for day in cycle if begin < day < maturity)
    if stub == "long_back" and maturity not in cycle:
        dates = dates[:-1]
    if stub == "long_front" and begin not in cycle and not first_coupon:
        dates = dates[1:]
    if first_coupon and start:
        dates = (
            [first_coupon, *(day for day in dates if day > first_coupon)] if first_coupon < maturity else []
        )
    dates = sorted(
        {day for day in (moved(day, business_day, holidays) for day in dates) if begin < day < maturity}
    )
    last = maturity + lag * DAY, moved(maturity, business_day, holidays)
    periods = zip([begin, *dates], [*dates, last[0]], [*dates, last[1]], strict=True)
    return [period for period in periods if period[1] > step_in]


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
    step_in=None,
    day_count="ACT/360",
):
    """The protection leg and the clean risky annuity. `lag` is 1 for standard dates and 0 for textbook ones."""
    lag *= DAY
    step_in = step_in or trade + lag

    def d(day):
        return math.exp(log_d(day))

    def q(day):
        return math.exp(log_q(day))

    p = a = 0.0
    for s, e, pay in periods:
        first, last = max(step_in, s) - lag, e - lag
        g = year_fraction(day_count, s, e) / (e - s).days
        for x, y in itertools.pairwise([first, *sorted(n for n in set(nodes) if first < n < last), last]):
            h = log_q(x) - log_q(y)
            e1, e2 = _integrals(h + log_d(x) - log_d(y))
            w = h * q(x) * d(x)
            p += w * e1
            if accrual in ("half_day", "exact", "markit_fix"):
                before = (
                    0 if accrual == "markit_fix" else (x - (s - lag)).days + 0.5 * (accrual == "half_day")
                )
                a += w * (before * e1 + (y - x).days * e2) * g
        if accrual == "midpoint":
            a += ((first - (s - lag)).days + (last - first).days / 2) * g * d(pay) * (q(first) - q(last))
        a += (e - s).days * g * d(pay) * q(last)

    if protection != "exact":
        begin, end = max(step_in, periods[0][0]) - lag, periods[-1][1] - lag
        grid = itertools.takewhile(lambda t: t < end, (begin + (step or DAY) * n for n in itertools.count()))
        late = {"daily": 0, "grid": 1, "trapezoid": 0.5}[protection]
        p = sum(
            ((1 - late) * d(x) + late * d(y)) * (q(x) - q(y)) for x, y in itertools.pairwise([*grid, end])
        )
    at = d(settles or trade)
    return p / at, a / at - year_fraction(day_count, min(periods[0][0], step_in), step_in)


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
    if day_count == "ACT/365F":
        return (b - a).days / 365
    if day_count == "30/360":
        first = min(a.day, 30)
        last = 30 if b.day == 31 and first == 30 else b.day
        return (360 * (b.year - a.year) + 30 * (b.month - a.month) + last - first) / 360
    years = ((date(year, 1, 1), date(year + 1, 1, 1)) for year in range(a.year, b.year + 1))
    return sum((min(b, end) - max(a, start)).days / (end - start).days for start, end in years)


def root(function, low, high):
    """Bisect a rising function."""
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if function(middle) > 0 else (middle, high)
    return low


def curve_legs(rates, maturity, pillars, hazards):
    """The legs of a standard contract with no holidays. Each hazard rate holds up to its pillar."""
    trade = rates.trade_date
    nodes, log_d = discounting(rates)
    dates, logs = [trade, *pillars], [0.0]
    for (a, b), hazard in zip(itertools.pairwise(dates), hazards, strict=True):
        logs.append(logs[-1] - hazard * (b - a).days / 365)
    periods = standard_periods(trade, maturity)
    return legs(trade, periods, log_d, log_linear(dates, logs), nodes + dates, settles=settlement(trade))


def bootstrap(rates, pillars, spreads_bp, recovery=0.4):
    """The hazard rates that give par spreads, none of them below zero."""
    hazards = []
    for count, spread_bp in enumerate(spreads_bp, 1):

        def upfront(hazard, count=count, spread_bp=spread_bp):
            protection, annuity = curve_legs(rates, pillars[count - 1], pillars[:count], [*hazards, hazard])
            return (1 - recovery) * protection - spread_bp / 1e4 * annuity

        hazards.append(root(upfront, 0, 8))
    return hazards


def principal(rates, maturity, coupon_bp, pillars, spreads_bp, recovery=0.4, notional=1e7):
    """A buyer's principal on the curve of some par spreads. One pillar at the maturity makes it a quote."""
    protection, annuity = curve_legs(
        rates, maturity, pillars, bootstrap(rates, pillars, spreads_bp, recovery)
    )
    return notional * ((1 - recovery) * protection - coupon_bp / 1e4 * annuity)
