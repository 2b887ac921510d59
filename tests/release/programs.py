"""Programs that use the documented names of release 0.2, beyond the examples in its manual.

The answers belong to these very lines, so a line may go but never change.
"""
# ruff: noqa: E501

SETUP = """
import numpy as np, pandas as pd, polars as pl
import isda_cds as cds
from isda_cds import *

history = read_rates("rates.csv")
libor, sofr = history.curve("2014-06-24", "USD"), history.curve("2026-05-07", "USD")
alcoa = Contract("5Y", 100, name="Alcoa", red_code="014B98")
three = Contract(["3Y", "5Y", "2020-03-20"], [100, 100, 500], [1e7, 2.5e7, 5e6], ["buy", "sell", "buy"])
one, many = quote(alcoa, libor, spread_bp=160), quote(three, libor, spread_bp=[90, 160, 700])
credit = bootstrap(libor, ["1Y", "3Y", "5Y", "10Y"], spread_bp=[50, 100, 160, 230])
members = bootstrap(
    sofr, ["3Y", "5Y"], spread_bp=[[32, 48], [105, 160], [820, 760]], recovery=[0.4, 0.4, 0.3], names=["A", "B", "C"]
)
index = index_contract("CDX IG", 46)
bond = Bond("2019-02-23", 0.0572)
days = ["2014-06-24", "2014-08-01", "2014-10-01"]
flat = RateHistory(RateCurve.flat(day, rate) for day, rate in zip(days, [0.018, 0.018, 0.02]))
screen = {"trade_date": "2014-06-24", "maturity": "5Y", "coupon_bp": 100, "spread_bp": 160}
"""

# One expression a line. `mock` is the address of a server on loopback that holds the files of files/store.
CALLS = """
one
many
alcoa
three
three.replace(side="sell", factor=0.96).factor
one.to_dict()
one.risk()
one.risk("forward").to_dict()
many.risk()
one.cash_flows()[:2]
len(many.cash_flows(row=2)), many.cash_flows(2)[-1]
quote(alcoa, libor, price=97.12541755, recovery=0.25).to_dict()
quote(alcoa, libor, points_upfront=[-1.5, 30]).spread_bp
quote(three, libor, spread_bp=np.array([[50.0], [2000.0]]), threads=2).principal
quote(three, libor, spread_bp=pd.Series([90, 160, 700])).cash_amount
quote(three, libor, price=[100.3, 97.1, 130], errors="nan").to_dict()
quote(alcoa, history, trade_date=["2014-04-22", "2021-04-26"], currency=["EUR", "JPY"], spread_bp=99).to_dict()
quote(alcoa, history, trade_date="2014-06-26", currency="USD", max_age_days=3, spread_bp=160).to_dict()
quote(Contract("5Y", 100, start="2015-09-21", factor=0.9, recovery=0.2), libor, spread_bp=160).to_dict()
quote(Contract("5Y", 160, convention=PRE_2009), libor, spread_bp=200).to_dict()
quote(Contract("5Y", 160, convention=TEXTBOOK), libor, spread_bp=200).to_dict()
quote(Contract("5Y"), libor, spread_bp=200).coupon_bp
Model("grid", "3M", "exact", "NYM")
[quote(alcoa, libor, spread_bp=160, model=Model(p, s)).principal for p, s in [("daily", None), ("grid", "3M"), ("trapezoid", "1M")]]
[quote(alcoa, libor, spread_bp=160, model=Model(accrual_on_default=a)).principal for a in ["exact", "midpoint", "none"]]
[quote(alcoa, history.curve("2021-04-26", "JPY"), spread_bp=60, model=Model(calendar=c)).cash_amount for c in ["none", "NYM", "TYO"]]
quote(alcoa, libor, spread_bp=160, recovery=40)
quote(alcoa, libor, spread_bp=160, price=97)
quote(alcoa, libor, price=130)
quote(alcoa, history, trade_date="2020-01-02", currency="USD", spread_bp=160)
Contract("soon", 100)
issubclass(InputError, ValueError), issubclass(InputError, CdsError), issubclass(NoSolutionError, CdsError)
sofr
libor.discount(["2015-06-24", "2044-06-24"]), libor.zero_rate("2019-06-24"), libor.forward_rate("2015-06-24", "2016-06-24")
RateCurve.from_quotes("2014-06-24", "USD", deposits={"6M": 0.003}, swaps={"5Y": 0.018}).discount("2018-01-01")
RateCurve.from_quotes("2026-05-07", "EUR", ois={"1Y": 0.02, "5Y": 0.025}).discount("2030-01-01")
RateCurve.flat("2026-05-07", 0.037, day_count="ACT/360", currency="EUR").discount("2030-01-01")
RateCurve.from_zero_rates("2026-05-07", ["2027-05-07", "2031-05-07"], [0.03, 0.04]).discount("2030-01-01")
RateCurve.from_discount_factors("2026-05-07", ["2027-05-07", "2031-05-07"], [0.97, 0.8]).zero_rate("2030-01-01")
len(history), history.currencies, history.dates("USD")
read_rates("pasted.txt", trade_date="2026-05-07", currency="USD").curve("2026-05-07", "USD").quotes
read_rates("percent.txt", trade_date="2026-05-07", currency="USD", rate_unit="percent").curve("2026-05-07", "USD").quotes
read_rates(pd.read_csv("rates.csv")).curve("2014-04-22", "EUR").discount("2020-01-01")
read_rates("store").dates("USD"), read_rates("store").curve("2026-05-11", "USD").discount("2031-06-20")
fetch_rates("USD", "2026-05-08", "2026-05-12", email="desk@example.com", store="fetched", base_url=mock, retries=0)
fetch_rates("USD", "2026-05-08", email="desk@example.com", store="store", base_url=mock, timeout=5)
credit
members
members["B"].survival("5Y"), members[0].hazard_rate(["1Y", "5Y"]), members.par_spread_bp(["4Y"]), len(members)
credit.default_probability("2019-06-24"), credit.average_default_probability("5Y"), credit.forward_default_probability("1Y", "5Y")
bootstrap(libor, ["1Y", "5Y", "10Y"], spread_bp=[[18, 48, 78], [55, np.nan, 220]]).survival(["5Y"])
bootstrap(libor, ["1Y", "5Y"], quoted_spread_bp=[50, 160], coupon_bp=100).survival("5Y")
bootstrap(libor, ["1Y", "5Y"], points_upfront=[-0.5, 3], coupon_bp=100, recovery=0.3).survival("5Y")
bootstrap(libor, ["1Y", "5Y"], price=[102, 95], coupon_bp=500, convention=TEXTBOOK).survival("5Y")
bootstrap(libor, ["1Y", "5Y"], spread_bp=[500, 100])
bootstrap(libor, ["1Y", "5Y"], spread_bp=[500, 100], negative_hazard="floor")
bootstrap(libor, ["1Y", "5Y"], spread_bp=[500, 100], negative_hazard="allow").survival("4Y")
bootstrap(libor, ["1Y", "5Y"], spread_bp=[[500, 100], [50, 100]], errors="nan").survival("5Y")
round(bootstrap(libor, credit.dates, spread_bp=[50, 100, 160, 230], interpolation="smooth", smoothing=0.001).survival("4Y"), 4)
CreditCurve.flat("2014-06-24", 0.02, recovery=0.3).par_spread_bp("5Y", libor)
CreditCurve.from_hazard_rates("2014-06-24", ["2015-06-24", "2019-06-24"], [0.01, 0.03]).survival("2018-01-01")
CreditCurve.from_survival("2014-06-24", ["2015-06-24", "2019-06-24"], [0.99, 0.9]).hazard_rate("2018-01-01")
value(Contract("2018-03-20", 100), libor, credit)
value(Contract("2018-03-20", 100), libor, credit).risk()
value(three, libor, credit, recovery=0.2).to_dict()
value(three, libor, credit).risk("forward").to_dict()
value(Contract("10Y", 100, start="2019-09-20"), libor, credit).par_spread_bp
value(Contract("5Y", 100), sofr, members).principal
scenarios(many, spread_factor=[0.5, 2], rate_shift_bp=[0, 100])
scenarios(value(alcoa, libor, credit), spread_shift_bp=[-10, 25], recovery_shift=[0.1])
profit_and_loss(Contract("5Y", 100), flat, days, spread_bp=[160, 160, 185]).to_dict()
profit_and_loss(Contract("5Y", 100), flat, days, price=[97, 98, 96]).daily.total
profit_and_loss(alcoa, flat, days, spread_bp=[[50, 160], [55, 150], [70, 185]], tenors=["1Y", "5Y"]).total
bond
value_bond(bond, libor, credit)
quote_bond(bond, libor, clean_price=112.063, cds_spread_bp=160)
quote_bond(Bond("2020-03-15", 0.04, 1, "ACT/360"), libor, dirty_price=99, recovery=0.3)
index
index_contract("Main", tenor="10Y", side="sell", factor=0.992, series=44)
quote(index_contract("CDX.NA.HY", 45, "5Y", 25e6, factor=0.99), RateCurve.flat("2026-03-12", 0.036), price=105.5725).to_dict()
single_name_contract("europe", "5Y", 100, seniority="subordinated", name="Acme")
intrinsic(index, sofr, members)
intrinsic(index, sofr, members, [0.5, 0.3, 0.2]).basis(spread_bp=300)
basis_scale(index, sofr, members, spread_bp=300)
settle_default(Contract("2020-03-20", 90, 100e6), "2017-11-20", final_price=35)
settle_default(Contract("2020-03-20", 90, side="sell"), "2017-11-20", physical=True)
settle_default(index, "2026-08-03", final_price=20, weight=1 / 125)
triangle_hazard_rate(200), triangle_spread_bp([0.02, 0.03], 0.25), triangle_forward_hazard_rate(50, 3, 60, 5, 0.6)
price_book("book.csv", history)
price_book(pd.read_csv("book.csv", nrows=1).set_index("Name"), "rates.csv")
price_book(pl.read_csv("bare.csv"), sofr, coupon_bp=100, side="sell", recovery=0.3, columns={"notional": "Orig Face"})
price_book("positions.csv", history, curves="spreads.csv")["principal"]
list(check(screen | {"cash_amount": "286,069", "price": "97.12541755"}, libor))
check([screen | {"cash_amount": "287,458"}], libor).match
check(screen | {"cash_amount": "286,072"}, libor, tolerance=5).match
[row["cause"] for row in check("screens.csv")], "<html" in check("screens.csv").html()
len(kernel_info()), kernel_info().simd in kernel_info().available
"""

_ALCOA = "--trade-date 2014-06-24 --maturity 5Y --coupon-bp 100"

# One command a line, after `isda-cds`. The store of downloaded rates is files/store.
COMMANDS = f"""
quote {_ALCOA} --spread-bp 160
quote {_ALCOA} --spread-bp 160 --json --name Alcoa --red-code 014B98
quote --trade-date 2014-06-24 --tenor 6M --coupon-bp 500 --price 99 --side sell --notional 25MM --cash-flows --json
quote {_ALCOA} --points-upfront -1.5 --recovery 25% --flat-rate 2% --risk-style forward --json
quote {_ALCOA} --spread-bp 160 --convention textbook --protection grid --step 1M --accrual-on-default none --json
quote --trade-date 22/04/2014 --date-order dmy --currency EUR --maturity 5Y --coupon-bp 100 --spread-bp 99 --rates rates.csv --json
quote --trade-date 2026-05-11 --index CDX.NA.HY --series 46 --factor 0.99 --price 107.345 --json
quote --trade-date 2026-05-13 --max-age-days 3 --maturity 5Y --coupon-bp 100 --spread-bp 60 --json
quote --trade-date 2026-05-07 --maturity 5Y --coupon-bp 100 --spread-bp 60 --rates percent.txt --rate-unit percent --json
quote --trade-date 2026-05-13 --maturity 5Y --coupon-bp 100 --spread-bp 60
quote {_ALCOA} --price 130
quote {_ALCOA}
book book.csv
book book.csv --json
book blotter.csv --rates rates.csv --format tsv
book bare.csv --trade-date 2026-05-08 --currency USD --coupon-bp 100 --side buy --recovery 0.4 --column "notional=Orig Face" -o out.csv
book book.csv --flat-rate 0.02 --output out.xlsx
book positions.csv --curves spreads.csv
book absent.csv
curve spreads.csv --at 5Y,2030-01-01
curve long_spreads.csv
curve long_spreads.csv --negative-hazard floor --json
curve spreads.csv --quoted-as quoted_spread_bp --coupon-bp 100 --at 3Y
check {_ALCOA} --spread-bp 160 --cash-amount 286,069 --accrued -1,389 --json
check {_ALCOA} --spread-bp 160 --cash-amount 286,072 --tolerance 5 --json
check screens.csv --json
index spreads.csv --index CDX.NA.IG --series 46 --spread-bp 300
index spreads.csv --index CDX.NA.IG --series 46 --price 92 --side sell --json
rates list
rates list --currency USD
rates list --rates rates.csv
rates show --trade-date 2026-05-11
rates fetch --currency USD --start 2026-05-08 --end 2026-05-11 --email desk@example.com --store new --base-url MOCK
rates fetch --currency USD --from 2026-05-11 --to 2026-05-12 --email desk@example.com --base-url MOCK --retries 0
"""

HELP_PAGES = ["", "quote", "book", "curve", "check", "index", "rates fetch", "rates list", "rates show"]
HELP_PAGES += ["risk", "pnl", "returns", "option", "tranche"]
