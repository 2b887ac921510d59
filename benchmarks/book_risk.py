"""python -m benchmarks.book_risk: a book's risk and value at risk against QuantLib bumping and rebuilding."""

import argparse

import numpy as np
import pandas as pd
import QuantLib as ql

import isda_cds as cds
from benchmarks import books, histories, quantlib
from benchmarks.books import QUOTES, TENORS, TRADE_DATE
from benchmarks.quantlib import CALENDAR, to_date
from benchmarks.timing import duration, race

RECOVERY = 0.4
RATE_TENORS = [tenor for rates in QUOTES.values() for tenor in rates]


def shifted_rates(shift_bp, only=None):
    quotes = {
        kind: {tenor: rate + 1e-4 * shift_bp * (only in (None, tenor)) for tenor, rate in rates.items()}
        for kind, rates in QUOTES.items()
    }
    return quantlib.rate_curve(TRADE_DATE, **quotes)


def swap(today, schedule, coupon_bp):
    return ql.CreditDefaultSwap(
        *(ql.Protection.Buyer, 1.0, 0.0, coupon_bp / 1e4, schedule, ql.Following, ql.Actual360(), True, True),
        *(today, CALENDAR.advance(today, 3, ql.Days), ql.FaceValueClaim(), ql.Actual360(True), True, today),
    )


def credit_curve(rates, spreads_bp, recovery):
    rules = CALENDAR, ql.Quarterly, ql.Following, ql.DateGeneration.CDS, ql.Actual360()
    terms = recovery, rates, True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
    helpers = [
        ql.SpreadCdsHelper(float(spread_bp) / 1e4, ql.Period(tenor), 0, *rules, *terms)
        for tenor, spread_bp in zip(TENORS, spreads_bp, strict=True)
    ]
    return ql.PiecewiseFlatHazardRate(rates.referenceDate(), helpers, ql.Actual365Fixed())


class QuantLibName:
    """One name's trades, built once. Each market bootstraps its curve again and prices them all."""

    def __init__(self, trades):
        today, rules = to_date(TRADE_DATE), (ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False)
        self.sizes = np.where(trades["side"] == "buy", 1, -1) * trades["notional"].to_numpy()
        self.swaps = [
            swap(today, ql.Schedule(today, to_date(day), ql.Period("3M"), CALENDAR, *rules), coupon_bp)
            for day, coupon_bp in zip(trades["maturity"], trades["coupon_bp"], strict=True)
        ]

    def principal(self, rates, spreads_bp, recovery=RECOVERY):
        credit = credit_curve(rates, spreads_bp, recovery)
        engine = ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(credit), recovery, rates)
        for trade in self.swaps:
            trade.setPricingEngine(engine)
        return float(self.sizes @ [trade.fairUpfront() for trade in self.swaps])


def quantlib_risks(name, spreads_bp, rates):
    """`rates` has every bumped rate curve ready, since all names would share them."""
    now = name.principal(rates[0, None], spreads_bp)

    def wider(moved):
        return name.principal(rates[0, None], moved) - now

    def higher(only):
        return (name.principal(rates[1, only], spreads_bp) - name.principal(rates[-1, only], spreads_bp)) / 2

    up, down = (name.principal(rates[0, None], spreads_bp, RECOVERY + shift) for shift in (0.01, -0.01))
    return {
        "spread_dv01": wider(spreads_bp + 1),
        "cs10": wider(spreads_bp * 1.1),
        "ir_dv01": higher(None),
        "recovery_risk": (up - down) / 2,
        **{
            f"spread_dv01_{tenor}": wider(spreads_bp + bump)
            for tenor, bump in zip(TENORS, np.eye(len(TENORS)), strict=True)
        },
        **{f"ir_dv01_{tenor}": higher(tenor) for tenor in RATE_TENORS},
    }


def quantlib_changes(name, history_bp, rates):
    now = name.principal(rates, history_bp[-1])
    return [
        name.principal(rates, history_bp[-1] * ratios) - now for ratios in history_bp[1:] / history_bp[:-1]
    ]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.book_risk", description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="small sizes: finds faults, but its times mean little"
    )
    quick = parser.parse_args().quick
    count, names, days, sample, repeats = (1000, 20, 100, 1, 1) if quick else (100_000, 2000, 500, 4, 3)
    rng, trades = np.random.default_rng(0), books.book(count)
    labels = histories.labels(names)
    book = pd.DataFrame(
        {
            "name": labels[np.arange(count) % names],
            "maturity": trades.maturity,
            "coupon_bp": trades.coupon_bp,
            "side": rng.choice(["buy", "sell"], count),
            "notional": 1e6 * rng.integers(1, 20, count),
        }
    )
    history_bp, panel = histories.random_panel(labels, days + 1)
    today = panel[-names:]
    rates = {(0, None): shifted_rates(0)}
    rates |= {(shift, only): shifted_rates(shift, only) for shift in (1, -1) for only in (None, *RATE_TENORS)}
    sampled = [QuantLibName(book[book["name"] == label]) for label in labels[:sample]]
    their_trades, their_days = sum(len(name.swaps) for name in sampled), days // 10

    def our_risks():
        return cds.book_risk(book, books.fresh_curve(), curves=today, buckets=True)

    def their_risks():
        return pd.DataFrame(
            quantlib_risks(name, history_bp[-1, at], rates) for at, name in enumerate(sampled)
        )

    def our_changes(book=book):
        return cds.historical_var(book, books.fresh_curve(), curves=panel)

    def their_changes():
        recent = history_bp[-their_days - 1 :]
        return np.sum(
            [quantlib_changes(name, recent[:, at], rates[0, None]) for at, name in enumerate(sampled)], 0
        )

    # QuantLib's hazard rates change a day later than ours, so the two differ a little.
    ours, theirs = our_risks(), their_risks()
    assert (ours["failed"].sum(), ours["trades"].sum()) == (0, count)
    for family in ("spread_dv01", "cs10", "ir_dv01", "recovery_risk"):
        figures = theirs.filter(like=family)
        np.testing.assert_allclose(
            ours[figures.columns][:sample], figures, atol=0.01 * abs(figures).max(axis=None)
        )
    whole, theirs = our_changes(), their_changes()
    assert (whole.trades, len(whole.changes), whole.warnings) == (count, days, ())
    ours = our_changes(book[book["name"].isin(labels[:sample])]).changes[-their_days:]
    np.testing.assert_allclose(ours, theirs, atol=0.01 * abs(theirs).max())

    print(
        f"isda-cds on {cds.kernel_info().simd}, QuantLib {ql.__version__}, {count:,} trades on {names:,} names"
    )
    print(
        f"Ours is from data frames to the result; QuantLib is timed on {their_trades} trades, and scaled.\n"
    )
    print("| Job | Ours | QuantLib | Times faster |\n|---|--:|--:|--:|")
    share = their_trades / count
    for row in (
        race("Risk by name, with both ladders", our_risks, 1, their_risks, share, repeats=repeats),
        race(
            f"Value at risk on {days} days",
            our_changes,
            1,
            their_changes,
            share * (their_days + 1) / (days + 1),
            repeats=repeats,
        ),
    ):
        print(f"| {row.job} | {duration(row.ours)} | {duration(row.theirs)} | {row.ratio:,.0f} |")


main()
