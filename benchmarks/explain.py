"""How often `check` finds a planted cause, how often it blames a random error on one, and how fast it is.

Run `python -m benchmarks.explain [--quick]`. Wrong figures come from pricing the trade wrongly through the
public interface, one trade at a time; nothing here knows how `check` searches.
"""

import csv
import datetime
import functools
import random
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import isda_cds as cds

RATES = Path(__file__).resolve().parent.parent / "tests" / "data" / "rates.csv"
CURRENCIES = "USD", "EUR", "JPY"
# Daily histories walk at random from real quotes: one span under each roll rule and each kind of curve.
SPANS = (
    ("2014-03-03", "2014-07-31", dict.fromkeys(CURRENCIES, "2014-04-15")),
    ("2022-05-02", "2022-09-30", {"USD": "2022-06-21", "EUR": "2021-04-26", "JPY": "2021-04-26"}),
)
RECOVERIES, COUPONS = (0.15, 0.2, 0.25, 0.3, 0.35, 0.4), (25, 100, 300, 500, 750, 1000)
PAR_TENORS = "1Y", "3Y", "5Y", "7Y", "10Y"
MARKIT_TENORS = "6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y"
RISKS = "spread_dv01", "ir_dv01", "recovery_risk"
AMOUNTS = "principal", "accrued", "cash_amount", "market_value", "default_exposure", *RISKS
# The figures that a row shows, and their decimals.
LAYOUTS = {
    "CDSW screen": {
        **{"spread_bp": 4, "price": 8, "principal": 0, "accrued_days": 0, "accrued": 0, "cash_amount": 0},
        **dict.fromkeys(RISKS, 2),
        **{"default_exposure": 0, "default_probability": 4},
    },
    "confirmation": {"points_upfront": 4, "accrued": 2, "cash_amount": 2},
    "cash amount alone": {"cash_amount": 0},
}
COARSE_LAYOUTS = {
    "cash amount in hundreds": {"cash_amount": -2},
    "cash amount in thousands": {"cash_amount": -3},
    **{f"price to {places} decimals": {"price": places} for places in (2, 4)},
    **{f"points to {places} decimals": {"points_upfront": places} for places in (1, 3, 5)},
    "spread to 2 decimals": {"spread_bp": 2},
    "price to 2 decimals, whole spread DV01": {"price": 2, "spread_dv01": 0},
}
EVERY_LAYOUT = LAYOUTS | COARSE_LAYOUTS
RISK_LAYOUTS = {
    "CDSW screen": LAYOUTS["CDSW screen"],
    "cash amount, three whole risks": {"cash_amount": 0, **dict.fromkeys(RISKS, 0)},
    **{f"cash amount, whole {name}": {"cash_amount": 0, name: 0} for name in RISKS},
    "price to 2 decimals, whole spread DV01": {"price": 2, "spread_dv01": 0},
}
CAUSES = (
    *("clean_for_cash", "market_value", "side", "recovery", "coupon", "maturity", "trade_date", "rates_date"),
    *(
        "rates_currency",
        "factor",
        "units",
        "risk_style",
        "frequency",
        "day_count",
        "calendar",
        "model",
        "term_structure",
    ),
)


@functools.cache
def daily_quotes():
    """Return each span's weekdays, and the rate quotes by day and currency."""
    real, rng, spans, quotes = cds.read_rates(RATES), random.Random(0), [], {}
    for first, last, sources in SPANS:
        days = np.arange(first, last, dtype="M8[D]")
        spans.append(days[np.is_busday(days)].tolist())
        for currency, source in sources.items():
            level = 0
            for day in spans[-1]:
                level += rng.gauss(0, 3e-4)
                kinds = quotes[day, currency] = {}
                for kind, tenor, rate in real.curve(source, currency).quotes:
                    rates = kinds.setdefault(kind if kind == "ois" else kind + "s", {})
                    rates[tenor] = round(rate + level + rng.gauss(0, 3e-5), 6)
    return spans, quotes


@functools.cache
def curve(day, currency, quotes_of):
    return cds.RateCurve.from_quotes(day, currency, **daily_quotes()[1][quotes_of, currency])


def history():
    return cds.RateHistory(
        cds.RateCurve.from_quotes(day, currency, **quotes)
        for (day, currency), quotes in daily_quotes()[1].items()
    )


def neighbour(day, rng):
    return np.busday_offset(day, rng.choice([-1, 1])).item()


def random_trade(rng, day=None, currency=None):
    day = day or rng.choice(rng.choice(daily_quotes()[0])[1:-1])
    currency = currency or rng.choice(CURRENCIES)
    spread_bp = round(20 * 100 ** rng.random(), rng.choice([0, 2, 4]))
    trade = {
        "trade_date": day,
        "currency": currency,
        "side": rng.choice(["buy", "sell"]),
        "notional": rng.choice([1, 2, 5, 10, 10, 25, 100]) * 1_000_000,
        "coupon_bp": 100 if spread_bp < 300 else 500,
        "recovery": rng.choice([0.4, 0.4, 0.4, *RECOVERIES]),
        "factor": rng.choice([1, 1, 0.99, 0.96]),
    }
    tenor = rng.choice(["1Y", "2Y", "3Y", "5Y", "5Y", "5Y", "7Y", "10Y"])
    contract = cds.Contract(tenor, trade["coupon_bp"])
    q = cds.quote(contract, curve(day, currency, day), spread_bp=spread_bp, recovery=trade["recovery"])
    quoted_as = rng.choice(["spread_bp", "spread_bp", "spread_bp", "price", "points_upfront"])
    return trade | {
        "maturity": q.maturity,
        "quoted_as": quoted_as,
        quoted_as: round(getattr(q, quoted_as), 4),
    }


def figures(trade, quotes_of=None, model=None, style="cdsw", par=None, **own_terms):
    day, recovery = trade["trade_date"], trade["recovery"]
    rates = curve(day, trade["currency"], quotes_of or day)
    terms = (trade[name] for name in ("maturity", "coupon_bp", "notional", "side"))
    contract = cds.Contract(*terms, factor=trade["factor"], **own_terms)
    if par:
        credit = cds.bootstrap(rates, list(par), spread_bp=list(par.values()), recovery=recovery, model=model)
        result = cds.value(contract, rates, credit)
    else:
        given = {trade["quoted_as"]: trade[trade["quoted_as"]]}
        result = cds.quote(contract, rates, recovery=recovery, model=model, **given)
    risk = result.risk(style)
    names = {name for layout in LAYOUTS.values() for name in layout} | {"market_value"}
    return {name: getattr(risk if name in RISKS else result, name) for name in names}


def planted(trade, causes, rng):
    """Return the figures of somebody who made these mistakes, and any par curve that the row must supply."""
    theirs, how, supplied, scale = dict(trade), {}, {}, 1
    quoted_as = trade["quoted_as"]

    def other(name, choices):
        theirs[name] = rng.choice([each for each in choices if each != trade[name]])

    for cause in causes:
        if cause == "side":
            other("side", ["buy", "sell"])
        elif cause == "recovery":
            other("recovery", RECOVERIES)
        elif cause == "coupon":
            other("coupon_bp", COUPONS)
        elif cause == "maturity":
            years, month = divmod(trade["maturity"].month - 1 + rng.choice([-6, -3, 3, 6]), 12)
            theirs["maturity"] = datetime.date(trade["maturity"].year + years, month + 1, 20)
        elif cause == "trade_date":
            theirs["trade_date"] = neighbour(trade["trade_date"], rng)
            how["quotes_of"] = rng.choice([trade["trade_date"], None])
        elif cause == "rates_date":
            how["quotes_of"] = neighbour(trade["trade_date"], rng)
        elif cause == "rates_currency":
            other("currency", CURRENCIES)
        elif cause == "factor":
            theirs["factor"] = 1
        elif cause == "units" and rng.random() < 0.5:
            scale = 1e-3
        elif cause == "units":
            theirs[quoted_as] = trade[quoted_as] / 100 if quoted_as == "spread_bp" else 100 - trade[quoted_as]
        elif cause == "risk_style":
            how["style"] = "forward"
        elif cause == "frequency":
            how[cause] = rng.choice(["1M", "6M", "12M"])
        elif cause == "day_count":
            how[cause] = rng.choice(["ACT/365F", "30/360"])
        elif cause == "calendar":
            how["model"] = cds.Model(calendar=rng.choice(["none", "NYM", "TYO", "NYM+TYO"]))
        elif cause == "model":
            protection = rng.choice(["exact", "exact", "daily", "grid", "trapezoid"])
            accrual = rng.choice(
                ["half_day", "exact", "midpoint", "none", *["markit_fix"] * (protection == "exact")]
            )
            how["model"] = cds.Model(protection, accrual_on_default=accrual)
        elif cause == "term_structure" and quoted_as == "spread_bp" and rng.random() < 0.5:
            how["par"] = dict.fromkeys(MARKIT_TENORS, trade["spread_bp"])
        elif cause == "term_structure" and quoted_as == "spread_bp":
            slopes = zip(PAR_TENORS, (0.6, 0.85, 1, 1.04, 1.06), strict=True)
            how["par"] = supplied = {tenor: round(slope * trade["spread_bp"], 2) for tenor, slope in slopes}
    seen = figures(theirs, **how)
    discount = seen["market_value"] / seen["cash_amount"] if seen["cash_amount"] else 1
    if "clean_for_cash" in causes:
        seen["cash_amount"] = seen["principal"]
    if "market_value" in causes:
        seen["cash_amount"] *= discount
    return seen | {name: seen[name] * scale for name in AMOUNTS}, supplied


def random_error(rng):
    return rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -1)


def wrong_figure(trade, rng, layout):
    """The cash amount is off, or the first figure of a layout that has none."""
    name = "cash_amount" if "cash_amount" in EVERY_LAYOUT[layout] else next(iter(EVERY_LAYOUT[layout]))
    seen = figures(trade)
    size = 100 - seen[name] if name == "price" and rng.random() < 0.5 else seen[name]
    return seen | {name: seen[name] + size * random_error(rng)}, {}


def wrong_risk(trade, rng, layout):
    name, seen = rng.choice(RISKS), figures(trade)
    return seen | {name: seen[name] * (1 + random_error(rng))}, {}


def wrong_quote(trade, rng, layout):
    name = trade["quoted_as"]
    size = 100 - trade[name] if name == "price" else trade[name]
    return figures(trade | {name: trade[name] + size * random_error(rng)}), {}


def finer_quote(trade, rng, layout):
    """They priced a quote of which the row has only the first decimals."""
    name, places = trade["quoted_as"], rng.choice([0, 1, 2, 2, 4])
    exact = trade[name] + rng.uniform(-0.01, 0.01)
    return figures(trade | {name: exact}), {name: f"{exact:.{places}f}"}


def printed(trade, seen, layout):
    return {
        name: f"{seen[name]:.{places}f}" if places >= 0 else f"{seen[name] / 1000:.{places + 3}f}K"
        for name, places in (EVERY_LAYOUT | RISK_LAYOUTS)[layout].items()
        if name != trade["quoted_as"]
    }


def wrong_row(rng, layout, mistake, **fixed):
    """Return a row with a mistake in it, or None if it moves no printed figure or cannot be priced."""
    trade = random_trade(rng, **fixed)
    try:
        seen, supplied = mistake(trade, rng, layout)
        row = trade | {trade["quoted_as"]: f"{trade[trade['quoted_as']]:.6f}"} | supplied
        as_given = trade | {trade["quoted_as"]: float(row[trade["quoted_as"]])}
        theirs, right = printed(trade, seen, layout), printed(trade, figures(as_given), layout)
    except cds.NoSolutionError:
        return None
    moved = any(float(theirs[name].rstrip("K")) != float(right[name].rstrip("K")) for name in right)
    return row | theirs if moved else None


def planted_rows(rng, layout, causes, tries, **fixed):
    rows = (
        wrong_row(rng, layout, lambda trade, rng, _: planted(trade, causes, rng), **fixed)
        for _ in range(tries)
    )
    return [row for row in rows if row]


def found_rates(layout, tries, seed=1):
    """Return, by cause, how many rows it moved, in how many it was named, and in how many it was only a hint."""
    rng, moved, found, hinted = random.Random(seed), Counter(), Counter(), Counter()
    cases = [(cause, row) for cause in CAUSES for row in planted_rows(rng, layout, [cause], tries)]
    for (cause, _), result in zip(cases, cds.check([row for _, row in cases], history()), strict=True):
        moved[cause] += 1
        found[cause] += any(each["causes"] == [cause] for each in result["explanations"])
        hinted[cause] += any(each["cause"] == cause for each in result["hints"])
    return moved, found, hinted


def named_roundings(layout, tries, seed=5):
    """Return how many rows a finer quote moved, and how many of them were given that as their cause."""
    rng = random.Random(seed)
    rows = [row for _ in range(tries) if (row := wrong_row(rng, layout, finer_quote))]
    return len(rows), sum(result["cause"] == "rounding" for result in cds.check(rows, history()))


def false_causes(layout, mistake, tries, seed=2):
    """Return how many rows a random error moved, and how many of them were given a cause."""
    rng = random.Random(seed)
    rows = [row for _ in range(tries) if (row := wrong_row(rng, layout, mistake))]
    return len(rows), sum(bool(result["explanations"]) for result in cds.check(rows, history()))


def time_check(rows):
    """Time the whole job from a CSV file, on rate curves that are built as the rows need them."""
    with tempfile.TemporaryDirectory() as folder:
        with open(path := Path(folder, "rows.csv"), "w", newline="") as file:
            writer = csv.DictWriter(file, list({name: 0 for row in rows for name in row}))
            writer.writeheader()
            writer.writerows(rows)
        start = time.perf_counter()
        report = cds.check(path, history())
        seconds = time.perf_counter() - start
    assert not any(row["match"] for row in report)
    return seconds


def time_quantlib(rows):
    from benchmarks import quantlib

    start = time.perf_counter()
    for day in {row["trade_date"] for row in rows}:
        rates = quantlib.rate_curve(day, **daily_quotes()[1][day, "USD"])
        names = "maturity", "coupon_bp", "spread_bp", "recovery"
        maturities, coupons, spreads, recoveries = (
            [row[n] for row in rows if row["trade_date"] == day] for n in names
        )
        quantlib.points_upfront(rates, maturities, coupons, list(map(float, spreads)), recoveries)
    return time.perf_counter() - start


def timed_rows(size, layout, days, mistake):
    rng, rows = random.Random(3), []
    while len(rows) < size:
        row = wrong_row(rng, layout, mistake, day=rng.choice(days), currency="USD")
        rows += [row] if row and row["quoted_as"] == "spread_bp" else []
    return rows


def any_cause(trade, rng, layout):
    return planted(trade, [rng.choice(CAUSES)], rng)


def main(quick=False):
    warnings.simplefilter("ignore", cds.InputWarning)  # a spread in the wrong unit is one of the mistakes
    tries, size = (10, 1_000) if quick else (400, 10_000)
    print(
        "| The row shows | Cause named | Only a hint | Wrong figure blamed | Wrong quote blamed | Rounding named |"
    )
    print("|---|--:|--:|--:|--:|--:|")
    for layout in EVERY_LAYOUT:
        moved, found, hinted = (each.total() for each in found_rates(layout, tries))
        counts = [false_causes(layout, mistake, 10 * tries) for mistake in (wrong_figure, wrong_quote)]
        counts = [(moved, found), (moved, hinted), *counts, named_roundings(layout, 5 * tries)]
        shares = " | ".join(f"{some / max(count, 1):.2%} of {count:,}" for count, some in counts)
        print(f"| {layout} | {shares} |", flush=True)
    for layout in RISK_LAYOUTS:
        count, blamed = false_causes(layout, wrong_risk, 10 * tries)
        print(f"One wrong risk, {layout}: blamed in {blamed / max(count, 1):.2%} of {count:,}")
    days = daily_quotes()[0][0][1:-1]
    for layout in ("CDSW screen", "cash amount alone"):
        for label, some_days, mistake in (
            ("one day, planted causes", days[30:31], any_cause),
            (f"{len(days)} days, planted causes", days, any_cause),
            (f"{len(days)} days, no cause", days, wrong_quote),
        ):
            rows = timed_rows(size, layout, some_days, mistake)
            ours, theirs = time_check(rows), time_quantlib(rows)
            print(
                f"{size:,} rows, {layout}, {label}: check {ours:.2f} s, QuantLib prices them in {theirs:.2f} s"
            )


if __name__ == "__main__":
    main("--quick" in sys.argv)
