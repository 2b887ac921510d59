"""A book's risk, scenarios and value at risk: against QuantLib bumping and rebuilding, or against a release.

Run: python -m benchmarks.book_risk [--quick] [--against FOLDER]
FOLDER is a built checkout of release 0.2.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql

import isda_cds as cds
from benchmarks import books, histories, quantlib
from benchmarks.book_file import timed
from benchmarks.books import QUOTES, TENORS, TRADE_DATE
from benchmarks.quantlib import CALENDAR, to_date
from benchmarks.timing import duration, race

RECOVERY = 0.4
CURRENCIES = ["USD", "EUR", "GBP", "CHF"]
FX = {"EURUSD": 1.36, "GBPUSD": 1.70, "USDCHF": 0.89}
INDICES = {"CDX.NA.IG.22": "USD", "iTraxx Europe S21": "EUR"}
_PREPARE = """
import pandas as pd, isda_cds as cds
rates = cds.RateHistory([cds.RateCurve.from_quotes({day!r}, each, **{quotes}) for each in {currencies}])
"""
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


def swaps(count, names):
    rng, trades = np.random.default_rng(0), books.book(count)
    return pd.DataFrame(
        {
            "name": names[np.arange(count) % len(names)],
            "maturity": trades.maturity,
            "coupon_bp": trades.coupon_bp,
            "side": rng.choice(["buy", "sell"], count),
            "notional": 1e6 * rng.integers(1, 20, count),
        }
    )


def race_quantlib(quick):
    count, names, days, sample, repeats = (1000, 20, 100, 1, 1) if quick else (100_000, 2000, 500, 4, 3)
    labels = histories.labels(names)
    book = swaps(count, labels)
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


def mixed_fund(count, names):
    """Swaps in four currencies, and for each 100,000 of them 2,000 index options, 5,000 bonds and 20 tranches."""
    rng, labels = np.random.default_rng(1), histories.labels(names)
    currency = dict(zip(labels, np.resize(CURRENCIES, names), strict=True))
    curves = histories.random_panel(labels, 1)[1].assign(currency=list(currency.values()))
    indices, members = [], []
    for index, its_currency in INDICES.items():
        pool = curves[curves["currency"] == its_currency][:125]
        mark = {"date": TRADE_DATE, "name": index, "currency": its_currency, "5Y": 0.95 * pool["5Y"].mean()}
        indices.append(mark)
        members.append(pd.DataFrame({"index": index, "name": pool["name"], "weight": 1 / len(pool)}))

    def on_indices(size, product):
        at = np.arange(size) % len(indices)
        marks = pd.DataFrame(indices).iloc[at].reset_index(drop=True)
        terms = {"product": product, "maturity": np.datetime64("2019-06-20"), "coupon_bp": 100}
        return swaps(size, labels).assign(name=marks["name"], currency=marks["currency"], **terms), marks[
            "5Y"
        ]

    cds_alone = swaps(count, labels).assign(currency=lambda book: book["name"].map(currency))
    options, spread_bp = on_indices(count // 50, "option")
    options = options.assign(
        expiry=rng.choice(["2014-07-16", "2014-08-20", "2014-09-17", "2014-12-17"], len(options)),
        right=rng.choice(["payer", "receiver"], len(options)),
        strike_bp=(spread_bp * rng.uniform(0.8, 1.6, len(options))).round(),
        volatility=rng.uniform(0.35, 0.7, len(options)).round(3),
    )
    bonds = cds_alone[: count // 20].assign(product="bond", coupon_bp=rng.integers(400, 800, count // 20))
    bonds["maturity"] += pd.to_timedelta(rng.integers(0, 90, len(bonds)), "D")
    bonds["price"] = np.where(np.arange(len(bonds)) % 2, rng.uniform(90, 100, len(bonds)).round(2), np.nan)
    tranches, _ = on_indices(max(count // 5000, 2), "tranche")
    strikes = np.array([0, 0.03, 0.07, 0.15, 1])
    at = np.arange(len(tranches)) // len(indices) % 4
    tranches = tranches.assign(attach=strikes[at], detach=strikes[at + 1], correlation=0.3 + 0.1 * at)
    return {
        "swaps": cds_alone,
        "mixed": pd.concat([cds_alone.assign(product="cds"), options, bonds, tranches]),
        "curves": curves,
        "indices": pd.DataFrame(indices),
        "members": pd.concat(members),
    }


def scenario_tables(count):
    """Random shocks to spreads and recoveries; then the same with five shifts of rates, and with one each."""
    rng = np.random.default_rng(2)
    spreads = pd.DataFrame(
        {
            "scenario": [f"S{at}" for at in range(count)],
            "spread_factor": rng.uniform(0.5, 3, count),
            "recovery_shift": rng.uniform(-0.2, 0.1, count),
        }
    )
    return {
        "spreads": spreads,
        "five_rates": spreads.assign(rate_shift_bp=rng.choice([-50, 0, 50, 100, 200], count)),
        "own_rates": spreads.assign(rate_shift_bp=rng.uniform(-50, 200, count)),
    }


def race_release(checkout, quick):
    """Each job runs in a process of its own, from data frames to the result, and is timed by the processor."""
    count, names, scenarios, runs = (5000, 200, 100, 1) if quick else (100_000, 2000, 1000, 3)
    tables = mixed_fund(count, names) | scenario_tables(scenarios)
    tables |= {"small": tables["swaps"][:80:4], "small_curves": tables["curves"][:80:4]}
    with tempfile.TemporaryDirectory() as folder:
        prepare = _PREPARE.format(day=str(TRADE_DATE), currencies=CURRENCIES, quotes=QUOTES)
        for name, table in tables.items():
            table.to_csv(path := f"{folder}/{name}.csv", index=False)
            prepare += f"{name} = pd.read_csv({path!r}, low_memory=False)\n"
        prepare += "cds.book_risk(small, rates, curves=small_curves)\n"  # so that imports are not timed
        prepare += "cds.book_scenarios(small, rates, spreads[:1], curves=small_curves)"

        def seconds(call, **where):
            work = f"assert not {call}['failed'].any()"
            return min(timed(prepare, work, **where).processor_seconds for _ in range(runs))

        def show(job, ours, theirs, target):
            print(f"| {job} | {duration(ours)} | {duration(theirs)} | {ours / theirs:.2f} | {target} |")

        print("| Job | Ours | Against | Ratio of times | At most |\n|---|--:|--:|--:|--:|")
        call = "cds.book_risk(swaps, rates, curves=curves, buckets=True)"
        alone = seconds(call)
        show(f"{count:,} CDS with both ladders, against 0.2", alone, seconds(call, checkout=checkout), 1)
        market = f"curves=[curves, indices], members=members, fx={FX}, base_currency='USD'"
        mixed = seconds(f"cds.book_risk(mixed, rates, {market}, buckets=True)")
        show("With options, bonds and tranches, against the CDS alone", mixed, alone, 3)
        for name, what in {
            "spreads": "no shift",
            "five_rates": "five shifts",
            "own_rates": "a shift each",
        }.items():
            call = f"cds.book_scenarios(small, rates, {name}, curves=small_curves)"
            job = f"20 CDS under {scenarios:,} scenarios, {what} of rates, against 0.2"
            show(job, seconds(call), seconds(call, checkout=checkout), 0.1)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.book_risk", description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="small sizes: finds faults, but its times mean little"
    )
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    args = parser.parse_args()
    if args.against:
        race_release(args.against, args.quick)
    else:
        race_quantlib(args.quick)


if __name__ == "__main__":
    main()
