"""The same jobs in QuantLib, set up as its documentation does for the ISDA model. USD, deposits and swaps."""

import numpy as np
import QuantLib as ql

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


def points_upfront(curve, maturities, coupons_bp, spreads_bp, recovery=0.4):
    """Imply a flat hazard rate for each trade, then price it with IsdaCdsEngine."""
    today = ql.Settings.instance().evaluationDate = curve.referenceDate()
    points = []
    for maturity, coupon_bp, spread_bp, recovered in np.broadcast(
        maturities, coupons_bp, spreads_bp, recovery
    ):
        rules = ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False
        schedule = ql.Schedule(today, to_date(maturity), ql.Period("3M"), CALENDAR, *rules)
        hazard = _swap(today, schedule, float(spread_bp)).impliedHazardRate(
            0.0, curve, ql.Actual365Fixed(), float(recovered), 1e-10, ql.CreditDefaultSwap.ISDA
        )
        credit = ql.FlatHazardRate(today, ql.QuoteHandle(ql.SimpleQuote(hazard)), ql.Actual365Fixed())
        trade = _swap(today, schedule, float(coupon_bp))
        trade.setPricingEngine(
            ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(credit), float(recovered), curve)
        )
        points.append(100 * trade.fairUpfront())
    return np.array(points)


def survival(curve, tenors, spreads_bp, date, recovery=0.4):
    """Bootstrap each row of spreads with PiecewiseFlatHazardRate, and read one survival probability."""
    today = ql.Settings.instance().evaluationDate = curve.referenceDate()
    rules = CALENDAR, ql.Quarterly, ql.Following, ql.DateGeneration.CDS, ql.Actual360()
    terms = recovery, curve, True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
    result = []
    for row in spreads_bp:
        helpers = [
            ql.SpreadCdsHelper(float(spread_bp) / 1e4, ql.Period(tenor), 0, *rules, *terms)
            for tenor, spread_bp in zip(tenors, row, strict=True)
        ]
        result.append(
            ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed()).survivalProbability(to_date(date))
        )
    return np.array(result)
