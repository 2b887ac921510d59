"""The examples in the README and the manual of release 0.2, with their files in files/manual.

Where an example printed its figures, it returns them here. Each page runs from the top, and the value of
each expression is pinned. The answers belong to these very lines, so a line may go but never change.
"""
# ruff: noqa: E501

SETUP = "import numpy as np, pandas as pd, isda_cds as cds"

PAGES = {}

PAGES["README"] = r"""
rates, index = cds.RateCurve.flat("2026-05-07", 0.037), cds.index_contract("CDX.NA.IG")
cds.quote(index, rates, spread_bp=[53.6, 100]).price.round(3).tolist()
option = cds.Option(index, expiry="2026-06-17", right="payer", strike_bp=55)
round(cds.value_option(option, rates, cds.bootstrap(rates, "5Y", spread_bp=53.6), volatility=0.366).premium)
"""

PAGES["books"] = r"""
rates = cds.read_rates("manual/rates.csv")
trades = pd.DataFrame({"Maturity": ["5Y", "5Y"], "Spread": [160, "wide"]}, index=["Alcoa", "Typo"])
priced = cds.price_book(trades, rates, coupon_bp=100)
round(priced.loc["Alcoa", "cash_amount"])
priced
"""

PAGES["columns"] = r"""
reading = cds.explain_table("manual/blotter.csv", columns={"side": "Way"})
reading.questions
{row.column: row.field for row in reading.rows if row.column}, reading.rows[4]._fields
"""

PAGES["credit-curves"] = r"""
rates = cds.read_rates("manual/rates.csv").curve("2014-06-24", "USD")
credit = cds.bootstrap(rates, ["1Y", "3Y", "5Y", "10Y"], spread_bp=[50, 100, 160, 230], recovery=0.4)
credit
table = [[18, 48, 78], [55, float("nan"), 220], [950, 760, 700]]
many = cds.bootstrap(rates, ["1Y", "5Y", "10Y"], spread_bp=table, recovery=[0.4, 0.4, 0.3],
                     names=["Utility", "Miner", "Retailer"])
many.default_probability(["2015-06-24", "2019-06-24"]).round(4).tolist()
round(many["Miner"].par_spread_bp("5Y"), 1)
cds.bootstrap(rates, ["1Y", "5Y"], spread_bp=[500, 100], names="Acme")
floored = cds.bootstrap(rates, ["1Y", "5Y"], spread_bp=[500, 100], negative_hazard="floor")
floored.adjusted.tolist(), floored.quote_errors_bp.round(2).tolist()
[cds.bootstrap(rates, credit.dates, spread_bp=[50, 100, 160, 230], interpolation="smooth", smoothing=weight).quote_errors_bp.round(2) for weight in (0.001, 0.1)]
v = cds.value(cds.Contract("2018-03-20", coupon_bp=100), rates, credit)
round(v.par_spread_bp, 2), round(v.protection_leg), round(v.premium_leg), round(v.principal)
round(v.risk().spread_dv01), v.risk().spread_dv01_buckets.round().tolist()
forward = cds.Contract("10Y", coupon_bp=100, start="2019-09-20")
round(cds.value(forward, rates, credit).par_spread_bp, 2)
bond = cds.Bond("2019-02-23", coupon=0.0572, frequency=2, day_count="30/360")
implied = cds.quote_bond(bond, rates, clean_price=112.063, recovery=0.4, cds_spread_bp=160)
round(implied.dirty_price, 3), round(implied.spread_bp, 1), round(implied.basis_bp, 1)
round(cds.value_bond(bond, rates, cds.bootstrap(rates, ["5Y"], spread_bp=[160])).clean_price, 3)
dates = ["2014-06-24", "2014-08-01", "2014-10-01"]
history = cds.RateHistory(cds.RateCurve.flat(day, rate) for day, rate in zip(dates, [0.018, 0.018, 0.02]))
cds.profit_and_loss(cds.Contract("5Y", 100), history, dates, spread_bp=[160, 160, 185]).daily
round(cds.triangle_hazard_rate(200, recovery=0.4), 4)
round(cds.triangle_forward_hazard_rate(50, 3, 60, 5, recovery=0.6), 5)
[cds.bootstrap(rates, ["1Y", "5Y"], spread_bp=pair, convention=cds.TEXTBOOK).hazard_rate("5Y") for pair in [[200, 200], [50, 300], [500, 1500], [3000, 1500]]]
"""

PAGES["indices"] = r"""
index = cds.index_contract("CDX.NA.HY", series=45, tenor="5Y", notional=25e6, factor=0.99)
round(cds.quote(index, cds.RateCurve.flat("2026-03-12", 0.036), price=105.5725).cash_amount, 2)
rates = cds.RateCurve.flat("2026-05-07", 0.037)
index = cds.index_contract("CDX IG", series=46)
members = cds.bootstrap(rates, ["3Y", "5Y"], spread_bp=[[32, 48], [105, 160], [820, 760]], recovery=[0.4, 0.4, 0.3])
fair = cds.intrinsic(index, rates, members)
[round(each, 1) for each in (fair.spread_bp, fair.duration_weighted_spread_bp, fair.average_spread_bp)]
fair.member_spread_dv01_share.round(3).tolist(), fair.member_jump_to_default.round().tolist()
basis = fair.basis(spread_bp=300)  # traded less intrinsic
round(basis.points, 3), round(basis.spread_bp, 1)
epsilon, scaled = cds.basis_scale(index, rates, members, spread_bp=300)
round(epsilon, 4), round(cds.intrinsic(index, rates, scaled).spread_bp, 6)
paid = cds.settle_default(cds.Contract("2020-03-20", 90, 100e6), "2017-11-20", final_price=35)
round(paid.protection_payment), paid.accrued_days, round(paid.accrued)
late = cds.settle_default(cds.Contract("2025-06-20", 500), "2020-06-15", final_price=35, settlement_date="2020-07-10")
late.accrued_days, round(late.accrued, 2)
paid = cds.settle_default(index, "2026-08-03", final_price=20, weight=1 / 125)
round(paid.protection_payment), paid.remaining.factor
"""

PAGES["matching"] = r"""
rates = cds.RateCurve.flat("2026-03-12", 0.04)  # any curve: from a price, the cash amount needs none
trade = {"index": "CDX HY", "series": 45, "tenor": "5Y", "trade_date": "2026-03-12",
         "notional": 25e6, "factor": 0.99, "price": 105.5725, "Cash Amount": "-1,674,375.00"}
(row,) = cds.check(trade, rates)
row["match"], row["cause"]
row["explanations"][0]
"""

PAGES["migrating"] = r"""
rates, credit = cds.RateCurve.flat("2024-06-24", 0.04), cds.CreditCurve.flat("2024-06-24", 0.02)
cds.value(cds.Contract("2029-06-20", 100, frequency="6M", start="2024-05-02", stub="short_back"), rates, credit).market_value
option = cds.Option(cds.Contract("2029-06-20", 100), "2024-12-18", "payer", strike_bp=120, formula="black")
cds.value_option(option, rates, credit, volatility=0.5).premium
"""

PAGES["options"] = r"""
rates = cds.read_rates("manual/sofr.csv").curve("2026-05-07", "USD")
credit = cds.bootstrap(rates, ["1Y", "2Y", "3Y", "4Y", "5Y"], coupon_bp=100,
                       quoted_spread_bp=[16.14, 24.17, 32.42, 43.05, 53.63])
index = cds.index_contract("CDX.NA.IG", notional=100e6)
option = cds.Option(index, expiry="2026-06-17", right="payer", strike_bp=55)
v = cds.value_option(option, rates, credit, volatility=0.366)
round(v.premium), round(v.forward_bp, 2), round(v.risk().delta, 2)
cds.value_option(option, rates, credit, premium=[100_000, 150_000]).volatility.round(3).tolist()
swaption = cds.Swaption(expiry="1Y", tenor="5Y", strike=0.04, right="payer", notional=10_000_000)
round(cds.value_swaption(swaption, rates, volatility=0.25).premium, 2)
round(cds.value_swaption(swaption, rates, volatility=0.25, paths=1_000_000, seed=1).standard_error)
v
v.risk()
cds.value_swaption(swaption, rates, volatility=0.25)
"""

PAGES["panels"] = r"""
panel, rates = pd.read_csv("manual/panel.csv"), cds.read_rates("manual/panel_rates.csv")
curves = cds.curve_table(panel, rates, at=["1Y", "5Y"])
curves[["name", "tenor", "spread_bp", "default_probability", "status"]].tail(2).round(3)
returns = cds.rolled_returns(panel, rates, tenor="5Y", coupon_bp=100, side="sell")
returns.pivot(index="trade_date", columns="name", values="total").shape
curves.tail(2)
returns.tail(5)
"""

PAGES["quotes"] = r"""
rates = cds.read_rates("manual/rates.csv").curve("2014-06-24", "USD")
alcoa = cds.Contract(maturity="5Y", coupon_bp=100, notional=10_000_000, side="buy", name="Alcoa")
q = cds.quote(alcoa, rates, spread_bp=160, recovery=0.4)
q.maturity, round(q.price, 8), round(q.cash_amount)
round(cds.quote(alcoa, rates, price=97.12541755).spread_bp, 4)
round(cds.quote(alcoa, rates, cash_amount=286_069).spread_bp, 3)  # from a confirmation
round(cds.implied_recovery(cds.Contract("5Y", 500), rates, spread_bp=2785.89, price=55.5), 3)
zeros = cds.RateCurve.from_zero_rates("2024-06-24", ["1Y", "5Y"], [0.05, 0.04], compounding="annual",
                                      day_count="ACT/ACT")
round(zeros.discount("5Y"), 4)
q.risk()
round(q.risk(style="forward").recovery_risk, 2)
q.cash_flows()
book = cds.Contract(["3Y", "5Y", "5Y"], coupon_bp=[100, 100, 500], side=["buy", "sell", "buy"])
cds.quote(book, rates, spread_bp=[90, 160, 700], recovery=[0.4, 0.4, 40])
priced = cds.quote(book, rates, price=[100.3, 97.1, 130], errors="nan")
priced.spread_bp.round(1).tolist()
priced
priced = cds.quote(book, rates, spread_bp=[90, 160, 700])
grid = cds.scenarios(priced, spread_factor=[0.5, 1, 2], rate_shift_bp=[0, 100])
grid.change.round().tolist()
models = {
    "standard": cds.Model(),
    "daily": cds.Model(protection="daily"),
    "grid 1D": cds.Model(protection="grid", step="1D"),
    "grid 3M": cds.Model(protection="grid", step="3M"),
    "trapezoid 3M": cds.Model(protection="trapezoid", step="3M"),
    "exact accrual": cds.Model(accrual_on_default="exact"),
    "midpoint accrual": cds.Model(accrual_on_default="midpoint"),
    "no accrual": cds.Model(accrual_on_default="none"),
}
[cds.quote(alcoa, rates, spread_bp=160, model=model).principal for model in models.values()]
[cds.quote(alcoa, rates, price=q.price, model=model).spread_bp for model in models.values()]
"""

PAGES["rates"] = r"""
from pathlib import Path
_ = Path("typed.txt").write_text("1M 3.6363%\n1Y 3.724%\n5Y 3.717%\n10Y 3.938%\n")
history = cds.read_rates("typed.txt", trade_date="2026-05-07", currency="USD")
history.curve("2026-05-07", "USD").quotes[2]
contract = cds.Contract(maturity="5Y", coupon_bp=100)
cds.quote(contract, history, trade_date="2026-05-08", currency="USD", spread_bp=160, max_age_days=3).rates_date
"""

PAGES["risk"] = r"""
book, panel = pd.read_csv("manual/desk.csv"), pd.read_csv("manual/panel.csv")
rates = cds.read_rates("manual/sofr.csv")
cds.book_scenarios(book, rates, "manual/scenarios.csv", curves=panel).round()
var = cds.historical_var(book, rates, curves=panel, confidence=0.99)
round(var.value_at_risk), round(var.expected_shortfall), var.changes.shape
cds.book_risk(book, rates, curves=panel, by=[])[["currency", "trades", "spread_dv01", "failed"]].round()
cds.book_risk(book, rates, curves=panel)
cds.book_pnl(book, "manual/panel_rates.csv", curves=panel, start="2026-05-06", end="2026-05-07")
"""

PAGES["terms"] = r"""
rates = cds.RateCurve.flat("2024-06-24", 0.04)
cds.quote(cds.Contract("5Y", 100, stub="short_back"), rates, spread_bp=200)
swap = cds.Contract("5Y", frequency="12M", day_count="30/360", convention=cds.TEXTBOOK)
credit = cds.CreditCurve.flat("2024-06-24", 0.02)
round(cds.value(swap, cds.RateCurve.flat("2024-06-24", 0.05), credit).par_spread_bp, 1)
digital = cds.quote(cds.Contract("5Y", 100, fixed_recovery=[None, 0]), rates, spread_bp=300)
(digital.protection_leg / digital.protection_leg[0]).round(4).tolist()
credit = cds.bootstrap(rates, ["1Y", "5Y"], spread_bp=[100, 200], frequency="12M")
round(credit.par_spread_bp("5Y"), 2), round(cds.value(cds.Contract("5Y", 100), rates, credit).par_spread_bp, 2)
"""

PAGES["tranches"] = r"""
rates = cds.RateCurve.flat("2026-05-07", 0.037)
members = cds.bootstrap(rates, ["5Y"], spread_bp=np.linspace(20, 90, 125)[:, None])
index = cds.index_contract("CDX.NA.IG")
structure = cds.Tranche(index, attach=[0, 0.03, 0.07, 0.15], detach=[0.03, 0.07, 0.15, 1])
cds.value_tranche(structure, rates, members, correlation=0.3).points_upfront.round(2).tolist()
mezzanine = cds.Tranche(index, attach=0.03, detach=0.07)
priced = cds.value_tranche(mezzanine, rates, members, base_correlation=(0.45, 0.56))
round(priced.par_spread_bp, 2), round(priced.expected_loss, 4), round(priced.cash_amount)
equity = cds.Tranche(index, 0, 0.03, realised_loss=0.006, realised_recovery=0.002)
after = cds.value_tranche(equity, rates, members[:124], correlation=0.45)
round(after.factor, 6), round(after.points_upfront, 4), round(after.principal)
scaled = cds.basis_scale(index, rates, members, spread_bp=53.6).curves
quoted = cds.Tranche(index, attach=[0, 0.03, 0.07], detach=[0.03, 0.07, 0.15])
skew = cds.base_correlations(quoted, rates, scaled, points_upfront=[33.8, 5.69, -0.91])
skew.correlation.round(4).tolist(), round(skew.at(0.05), 4)
thin = cds.value_tranche(cds.Tranche(index, [0.04, 0.14], [0.05, 0.15]), rates, scaled, base_correlation=skew)
thin.expected_loss.round(4).tolist(), thin.arbitrage.tolist()
[round(each, 4) for each in cds.compound_correlations(mezzanine, rates, members, points_upfront=5.68)]
cds.compound_correlations(mezzanine, rates, members, points_upfront=15)
risk = priced.risk()
round(risk.spread_dv01), round(risk.delta, 2), round(risk.correlation_risk)
risk.member_spread_dv01[[0, -1]].round().tolist(), risk.member_jump_to_default[[0, -1]].round().tolist()
five = cds.bootstrap(rates, ["5Y"], spread_bp=[[45], [62.5], [88], [130], [240]])
baskets = cds.value_basket(cds.Contract("5Y", 500), rates, five, n=[1, 2, 3], correlation=0.35)
baskets.par_spread_bp.round(2).tolist(), baskets.default_probability.round(4).tolist()
skew
baskets
cds.value_tranche(mezzanine, rates, five, correlation=0.3)
cds.value_tranche(mezzanine, rates, five, correlation=0.3).risk()
"""

# One command a line, after `isda-cds`.
COMMANDS = """
book manual/book.csv
check --trade-date 2014-06-24 --maturity 5Y --coupon-bp 100 --spread-bp 160 --cash-amount 287,458
risk manual/positions.csv --curves manual/spreads.csv --html risk.html
curve manual/spreads.csv --at 5Y --plot survival.png
book manual/positions.csv --curves manual/spreads.csv --output marked.csv
book manual/blotter.csv --trade-date 2026-05-07 --explain
quote --trade-date 2026-05-07 --index CDX.NA.IG --series 46 --spread-bp 53.6264 --notional 100MM
index manual/spreads.csv --index CDX.NA.IG --series 46 --spread-bp 300
check --trade-date 2014-06-24 --maturity 5Y --coupon-bp 100 --spread-bp 160 --accrued -1,389 --cash-amount 290,005 --spread-dv01 4,755.64
check manual/screens.csv --html report.html
check --trade-date 2014-06-24 --maturity 5Y --coupon-bp 100 --spread-bp 160 --cash-amount 287,937
option --index CDX.NA.IG --trade-date 2026-05-07 --spread-bp 53.6 --expiry 2026-06-17 --right payer --strike-bp 55 --volatility 36.6%
option manual/option_run.csv --index CDX.NA.IG --trade-date 2026-05-07 --spread-bp 53.6 --plot smile.png
returns manual/panel.csv --rates manual/panel_rates.csv --tenor 5Y --plot returns.png
quote --trade-date 2026-05-07 --flat-rate 3.7% --maturity 5Y --coupon-bp 100 --spread-bp 160
quote --trade-date 2014-06-24 --maturity 5Y --coupon-bp 100 --spread-bp 160
quote --trade-date 2014-06-24 --maturity 2019-09-20 --coupon-bp 100 --price 97.12541755 --side sell --json
rates show --currency USD --trade-date 2014-06-24
risk manual/desk.csv --curves manual/panel.csv --by sector
pnl manual/desk.csv --curves manual/panel.csv --rates manual/panel_rates.csv --from 2026-05-06 --to 2026-05-07 --by name
risk manual/desk.csv --curves manual/panel.csv --members manual/index_members.csv --scenarios manual/scenarios.csv --var --html risk.html --output risk.xlsx
quote --trade-date 2024-06-24 --flat-rate 4% --maturity 2029-06-20 --coupon-bp 500 --spread-bp 250 --frequency S/A --day-count 30/360 --fixed-recovery 0
tranche manual/members.csv --index CDX.NA.IG --attach 3% --detach 7% --correlation 0.3
tranche manual/members.csv --index CDX.NA.IG --quotes manual/tranches.csv --index-spread-bp 53.6 --plot skew.png
"""
