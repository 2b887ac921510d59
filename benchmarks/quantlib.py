"""The same jobs in QuantLib, set up as its documentation does for the ISDA model. USD, deposits and swaps."""

import numpy as np
import QuantLib as ql

from benchmarks.books import QUOTES, TENORS, TRADE_DATE, rate_quotes

CALENDAR = ql.WeekendsOnly()
_EPOCH = ql.Date(1, 1, 1970).serialNumber()
_INDEX = ql.IborIndex(
    "USD", ql.Period("3M"), 2, ql.USDCurrency(), CALENDAR, ql.ModifiedFollowing, False, ql.Actual360()
)


def to_date(date):
    return ql.Date(int(np.datetime64(date, "D").astype(int)) + _EPOCH)


def rate_curve(trade_date, deposits, swaps):
    """Build the curve, and make its day QuantLib's evaluation date."""
    today = ql.Settings.instance().evaluationDate = to_date(trade_date)
    helpers = [
        ql.DepositRateHelper(rate, ql.Period(tenor), 2, CALENDAR, ql.ModifiedFollowing, False, ql.Actual360())
        for tenor, rate in deposits.items()
    ]
    bond_basis = ql.Thirty360(ql.Thirty360.BondBasis)
    helpers += [
        ql.SwapRateHelper(
            rate, ql.Period(tenor), CALENDAR, ql.Semiannual, ql.ModifiedFollowing, bond_basis, _INDEX
        )
        for tenor, rate in swaps.items()
    ]
    curve = ql.PiecewiseFlatForward(today, helpers, ql.Actual365Fixed())
    curve.enableExtrapolation()
    # A plain copy of the solved nodes: trades then pay nothing for the helpers that watch the date.
    dates = curve.dates()
    solved = ql.DiscountCurve(dates, [curve.discount(date) for date in dates], ql.Actual365Fixed())
    solved.enableExtrapolation()
    return ql.YieldTermStructureHandle(solved)


def _swap(today, schedule, spread_bp):
    settlement = CALENDAR.advance(today, 3, ql.Days)
    return ql.CreditDefaultSwap(
        *(ql.Protection.Buyer, 1.0, 0.0, spread_bp / 1e4, schedule, ql.Following, ql.Actual360(), True, True),
        *(today, settlement, ql.FaceValueClaim(), ql.Actual360(True), True, today),
    )


def _schedule(today, maturity):
    rules = ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False
    return ql.Schedule(today, to_date(maturity), ql.Period("3M"), CALENDAR, *rules)


def _engine(credit, recovery, curve):
    return ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(credit), recovery, curve)


def _flat_hazard(today, hazard):
    return ql.FlatHazardRate(today, ql.QuoteHandle(ql.SimpleQuote(hazard)), ql.Actual365Fixed())


def points_upfront(curve, maturities, coupons_bp, spreads_bp, recovery=0.4):
    """Imply a flat hazard rate for each trade, then price it with IsdaCdsEngine."""
    today = ql.Settings.instance().evaluationDate = curve.referenceDate()
    points = []
    for maturity, *terms in np.broadcast(maturities, coupons_bp, spreads_bp, recovery):
        coupon_bp, spread_bp, recovered = map(float, terms)
        schedule = _schedule(today, maturity)
        hazard = _swap(today, schedule, spread_bp).impliedHazardRate(
            0.0, curve, ql.Actual365Fixed(), recovered, 1e-10, ql.CreditDefaultSwap.ISDA
        )
        trade = _swap(today, schedule, coupon_bp)
        trade.setPricingEngine(_engine(_flat_hazard(today, hazard), recovered, curve))
        points.append(100 * trade.fairUpfront())
    return np.array(points)


def credit_curve(curve, spreads_bp, recovery=0.4):
    rules = CALENDAR, ql.Quarterly, ql.Following, ql.DateGeneration.CDS, ql.Actual360()
    terms = recovery, curve, True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
    helpers = [
        ql.SpreadCdsHelper(float(spread_bp) / 1e4, ql.Period(tenor), 0, *rules, *terms)
        for tenor, spread_bp in zip(TENORS, spreads_bp, strict=True)
    ]
    return ql.PiecewiseFlatHazardRate(curve.referenceDate(), helpers, ql.Actual365Fixed())


def points_on_curve(curve, credit, maturities, coupon_bp):
    today, engine, points = curve.referenceDate(), _engine(credit, 0.4, curve), []
    for maturity in maturities:
        trade = _swap(today, _schedule(today, maturity), coupon_bp)
        trade.setPricingEngine(engine)
        points.append(100 * trade.fairUpfront())
    return np.array(points)


def black_premiums(curve, hazard, expiry, maturity, strikes_bp, volatilities):
    """Build and price payer options on a single name."""
    credit = ql.DefaultProbabilityTermStructureHandle(_flat_hazard(curve.referenceDate(), hazard))
    swap_engine, expiry, premiums = ql.MidPointCdsEngine(credit, 0.4, curve), to_date(expiry), []
    rules = ql.Following, ql.Unadjusted, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(expiry + 1, to_date(maturity), ql.Period("3M"), CALENDAR, *rules)
    for strike_bp, volatility in zip(strikes_bp.tolist(), volatilities.tolist(), strict=True):
        terms = ql.Protection.Buyer, 1e7, strike_bp / 1e4, schedule, ql.Following, ql.Actual360()
        swap = ql.CreditDefaultSwap(*terms)
        swap.setPricingEngine(swap_engine)
        option = ql.CdsOption(swap, ql.EuropeanExercise(expiry))
        quoted = ql.QuoteHandle(ql.SimpleQuote(volatility))
        option.setPricingEngine(ql.BlackCdsOptionEngine(credit, 0.4, curve, quoted))
        premiums.append(option.NPV())
    return np.array(premiums)


class Name:
    """One name's trades and every bumped rate curve, built once. Each market bootstraps the name again."""

    def __init__(self, trades):
        tenors = [None, *(tenor for rates in QUOTES.values() for tenor in rates)]
        self.bumped_rates = [
            [rate_curve(TRADE_DATE, **rate_quotes(shift_bp=bp, only=tenor)) for bp in (1, -1)]
            for tenor in tenors
        ]
        self.rates, today = rate_curve(TRADE_DATE, **QUOTES), to_date(TRADE_DATE)
        self.sizes = np.where(trades["side"] == "buy", 1, -1) * trades["notional"].to_numpy()
        self.swaps = [
            _swap(today, _schedule(today, maturity), coupon_bp)
            for maturity, coupon_bp in trades["maturity", "coupon_bp"].rows()
        ]

    def principal(self, rates, spreads_bp, recovery=0.4):
        engine = _engine(credit_curve(rates, spreads_bp, recovery), recovery, rates)
        for trade in self.swaps:
            trade.setPricingEngine(engine)
        return float(self.sizes @ [trade.fairUpfront() for trade in self.swaps])

    def risks(self, spreads_bp):
        """Spread DV01 and its ladder, rate DV01 and its ladder, CS10 and the recovery risk."""
        now = self.principal(self.rates, spreads_bp)
        wider = [spreads_bp + 1, *(spreads_bp + np.eye(len(TENORS))), spreads_bp * 1.1]
        *spread, cs10 = (self.principal(self.rates, moved) - now for moved in wider)
        rate = [
            (self.principal(up, spreads_bp) - self.principal(down, spreads_bp)) / 2
            for up, down in self.bumped_rates
        ]
        up, down = (self.principal(self.rates, spreads_bp, recovery) for recovery in (0.41, 0.39))
        return np.array([*spread, *rate, cs10, (up - down) / 2])

    def changes(self, history_bp):
        now = self.principal(self.rates, history_bp[-1])
        moved = history_bp[-1] * history_bp[1:] / history_bp[:-1]
        return np.array([self.principal(self.rates, spreads_bp) - now for spreads_bp in moved])
