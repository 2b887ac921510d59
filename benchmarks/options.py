"""python -m benchmarks.options: index options against QuantLib's Black option on a single name."""

import argparse

import numpy as np
import QuantLib as ql

import isda_cds as cds
from benchmarks.quantlib import CALENDAR, to_date
from benchmarks.timing import duration, race

TRADE, EXPIRY, MATURITY = "2026-05-07", "2026-09-16", "2031-06-20"
RATE, HAZARD, RECOVERY = 0.037, 0.01, 0.4


def quantlib_pricer():
    """Return a function that builds and prices options on curves that are already built."""
    today = ql.Settings.instance().evaluationDate = to_date(TRADE)
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, ql.Actual365Fixed()))
    hazard = ql.FlatHazardRate(today, ql.QuoteHandle(ql.SimpleQuote(HAZARD)), ql.Actual365Fixed())
    credit = ql.DefaultProbabilityTermStructureHandle(hazard)
    swap_engine = ql.MidPointCdsEngine(credit, RECOVERY, rates)
    expiry = to_date(EXPIRY)
    rules = ql.Following, ql.Unadjusted, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(expiry + 1, to_date(MATURITY), ql.Period("3M"), CALENDAR, *rules)

    def premiums(strikes_bp, volatilities):
        found = []
        for strike_bp, volatility in zip(strikes_bp.tolist(), volatilities.tolist(), strict=True):
            swap = ql.CreditDefaultSwap(
                ql.Protection.Buyer, 1e7, strike_bp / 1e4, schedule, ql.Following, ql.Actual360()
            )
            swap.setPricingEngine(swap_engine)
            option = ql.CdsOption(swap, ql.EuropeanExercise(expiry))
            option.setPricingEngine(
                ql.BlackCdsOptionEngine(credit, RECOVERY, rates, ql.QuoteHandle(ql.SimpleQuote(volatility)))
            )
            found.append(option.NPV())
        return np.array(found)

    return premiums


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.options", description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="small sizes: finds faults, but its times mean little"
    )
    count, sample, repeats = (2000, 50, 1) if parser.parse_args().quick else (100_000, 2000, 5)
    rng = np.random.default_rng(0)
    strikes_bp, volatilities = rng.uniform(45, 100, count), rng.uniform(0.3, 0.8, count)
    rates, credit = cds.RateCurve.flat(TRADE, RATE), cds.CreditCurve.flat(TRADE, HAZARD, recovery=RECOVERY)
    quantlib = quantlib_pricer()

    def ours(index=True, formula="cdso", **given):
        option = cds.Option(
            cds.Contract(MATURITY, 100), EXPIRY, "payer", strike_bp=strikes_bp, index=index, formula=formula
        )
        return cds.value_option(option, rates, credit, **given)

    def theirs():
        return quantlib(strikes_bp[:sample], volatilities[:sample])

    # QuantLib's legs take defaults at mid-period and leave out the last day, so the two differ a little.
    black = ours(index=False, formula="black", volatility=volatilities).premium
    np.testing.assert_allclose(black[:sample], theirs(), atol=100)
    premiums = ours(volatility=volatilities).premium
    np.testing.assert_allclose(ours(premium=premiums).volatility, volatilities, atol=1e-7)

    print(f"isda-cds on {cds.kernel_info().simd}, QuantLib {ql.__version__}, {count:,} index options\n")
    print("| Job | Ours | QuantLib, a Black option | Times faster |\n|---|--:|--:|--:|")
    jobs = {
        "Premium": lambda: ours(volatility=volatilities).premium,
        "Implied volatility": lambda: ours(premium=premiums).volatility,
    }
    for name, job in jobs.items():
        row = race(name, job, count, theirs, sample, repeats=repeats)
        print(f"| {name} | {duration(row.ours)} | {duration(row.theirs)} | {row.ratio:.1f} |")


main()
