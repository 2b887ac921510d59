"""Options and bonds in a book: each row is held to its single-instrument function, on curves built by hand."""

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from tests.portfolio.desk import DAYS, PANEL, RATES, RECOVERY, SPREADS, TENORS, rates_on

pytestmark = pytest.mark.filterwarnings("ignore::isda_cds.InputWarning")

DAY, INDEX = DAYS[-1], "CDX.NA.IG.22"
INDEX_SPREADS = [(30, 50), (33, 52), (31, 55), (35, 58)]
CURVES = pd.concat(
    [
        PANEL,
        pd.DataFrame(
            [(day, INDEX, 0.4, *each) for day, each in zip(DAYS, INDEX_SPREADS, strict=True)],
            columns=PANEL.columns,
        ),
    ]
)
OPTION = {"product": "option", "expiry": "2014-12-17", "maturity": "2017-06-20", "notional": 2e7}
BOND = {"product": "bond", "maturity": "2017-02-15", "coupon_bp": 525, "notional": 3e6}
TRADES = [
    OPTION | {"name": "Acme", "side": "buy", "right": "payer", "strike_bp": 110, "volatility": 0.5},
    BOND | {"name": "Acme", "side": "buy"},
    {
        "product": "cds",
        "name": "Acme",
        "side": "buy",
        "maturity": "2017-06-20",
        "coupon_bp": 100,
        "notional": 1e7,
    },
    OPTION
    | {
        "name": "Dune",
        "side": "sell",
        "right": "payer",
        "strike_bp": 600,
        "volatility": 0.7,
        "knock_out": False,
    },
    BOND | {"name": "Dune", "side": "sell", "price": 97.5, "frequency": 1, "day_count": "ACT/ACT ICMA"},
    OPTION | {"name": INDEX, "side": "sell", "right": "receiver", "strike_bp": 60, "volatility": 0.4},
    OPTION | {"name": INDEX, "side": "buy", "right": "payer", "strike_bp": 65, "volatility": 0.45},
]
BOOK = pd.DataFrame(TRADES).rename_axis(None).assign(trade_id=list("abcdefg"))
OTHERS = [at for at, trade in enumerate(TRADES) if trade["product"] != "cds"]


def curve_of(name, rates, factor=1, shift_bp=0, recovery_shift=0):
    if name == INDEX:
        spreads = np.multiply(INDEX_SPREADS[-1], factor) + shift_bp
        ends = ["2015-06-20", "2017-06-20"]
        return cds.bootstrap(
            rates, ends, quoted_spread_bp=spreads, coupon_bp=100, recovery=0.4 + recovery_shift
        )
    spreads = np.multiply(SPREADS[name][-1], factor) + shift_bp
    return cds.bootstrap(rates, TENORS, spread_bp=spreads, recovery=RECOVERY[name] + recovery_shift)


def option_of(trade, factor=1, **terms):
    contract = cds.Contract(trade["maturity"], 100, trade["notional"], factor=factor)
    terms |= {key: trade[key] for key in ("strike_bp", "knock_out") if key in trade}
    position = "long" if trade["side"] == "buy" else "short"
    return cds.Option(
        contract, trade["expiry"], trade["right"], position=position, index=trade["name"] == INDEX, **terms
    )


def bond_of(trade):
    return cds.Bond(trade["maturity"], 0.0525, trade.get("frequency", 2), trade.get("day_count", "30/360"))


def face(trade):
    return trade["notional"] * (1 if trade["side"] == "buy" else -1)


def worth(trade, factor=1, shift_bp=0, recovery_shift=0, rate_bp=0, only=None):
    """Return an option's or a bond's value on a moved market."""
    rates = rates_on(DAY, shift_bp=rate_bp, only=only)
    credit = curve_of(trade["name"], rates, factor, shift_bp, recovery_shift)
    if trade["product"] == "option":
        return cds.value_option(option_of(trade), rates, credit, volatility=trade["volatility"]).premium
    if "price" in trade:
        recovery = RECOVERY[trade["name"]]
        own = cds.quote_bond(
            bond_of(trade), rates_on(DAY), clean_price=trade["price"], recovery=recovery
        ).spread_bp
        ends = np.array(["2015-12-20", trade["maturity"], "2017-12-20"], "M8[D]").astype(float)
        factor, shift_bp = (
            np.interp(ends[1], ends[::2], np.broadcast_to(each, 2)) for each in (factor, shift_bp)
        )
        quoted = cds.quote(
            cds.Contract(trade["maturity"], 0),
            rates,
            spread_bp=own * factor + shift_bp,
            recovery=recovery + recovery_shift,
        )
        credit = cds.CreditCurve.flat(DAY, quoted.hazard_rate, recovery=recovery + recovery_shift)
    return face(trade) * cds.value_bond(bond_of(trade), rates, credit).dirty_price / 100


def priced(book=BOOK, curves=CURVES, **keywords):
    return cds.price_book(book, RATES, curves=curves, trade_date=DAY, currency="USD", **keywords)


def test_on_curves_a_trade_date_is_not_said_to_fill_gaps():
    book = BOOK.assign(trade_date=DAY)
    reading = cds.explain_table(book, RATES, curves=CURVES, trade_date=DAY, currency="USD")
    assert not [note for note in reading.notes if "only fills" in note]


def near(expected):
    return pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("at", OTHERS)
def test_a_row_equals_its_single_instrument(at):
    trade, row = TRADES[at], priced().iloc[at]
    assert row.status == "ok"
    assert row.market_value == near(worth(trade))
    assert row.spread_dv01 == near(worth(trade, shift_bp=1) - worth(trade))
    assert row.cs10 == near(worth(trade, factor=1.1) - worth(trade))
    assert row.ir_dv01 == near((worth(trade, rate_bp=1) - worth(trade, rate_bp=-1)) / 2)
    assert row.recovery_risk == near(
        (worth(trade, recovery_shift=0.01) - worth(trade, recovery_shift=-0.01)) / 2
    )
    if trade["product"] == "option":
        assert row.vega == near(worth(trade | {"volatility": trade["volatility"] + 0.01}) - worth(trade))


@pytest.mark.parametrize("at", OTHERS)
def test_both_ladders(at):
    trade = TRADES[at]
    row = cds.book_risk(BOOK, RATES, curves=CURVES, currency="USD", by="trade_id", buckets=True).iloc[at]
    for tenor, bump in zip(TENORS, np.eye(2), strict=True):
        expected = worth(trade, shift_bp=bump) - worth(trade)
        # A priced bond's whole DV01 is shared out, so it differs from a part of the bump by its convexity.
        assert row[f"spread_dv01_{tenor}"] == pytest.approx(expected, abs=0.1 if "price" in trade else 0.01)
    node = [tenor for _, tenor, _ in rates_on(DAY).quotes].index("2Y")
    assert row.ir_dv01_2Y == near(
        (worth(trade, rate_bp=1, only=node) - worth(trade, rate_bp=-1, only=node)) / 2
    )


def test_scenarios_revalue_every_product():
    scenarios = pd.DataFrame(
        [("all", None, 1.3, 10, 25, -0.05), ("long end", "3Y", 1, 30, 0, 0), ("tighter", None, 0.8, 0, 0, 0)],
        columns=["scenario", "tenor", "spread_factor", "spread_shift_bp", "rate_shift_bp", "recovery_shift"],
    )
    moves = {"all": (1.3, 10, -0.05, 25), "long end": (1, np.array([0, 30])), "tighter": (0.8,)}
    table = cds.book_scenarios(BOOK, RATES, scenarios, curves=CURVES, currency="USD", by="trade_id")
    for label, move in moves.items():
        expected = [worth(TRADES[at], *move) - worth(TRADES[at]) for at in OTHERS]
        assert list(table[table.scenario == label].change.iloc[OTHERS]) == near(expected)


@pytest.mark.parametrize("curves", [CURVES, None], ids=["on curves", "on quotes"])
def test_scenarios_with_different_rate_shifts_equal_each_one_alone(curves):
    swaps = [
        TRADES[2] | {"name": name, "maturity": day}
        for name in ("Acme", "Dune")
        for day in ("2016-03-20", "2017-06-20")
    ]
    book = pd.DataFrame(swaps).assign(spread_bp=150) if curves is None else pd.DataFrame(TRADES + swaps)
    book["trade_id"] = [f"T{at}" for at in range(len(book))]
    rows = [
        ("a", None, 1.2, 40),
        ("b", None, 1, 0),
        ("c", None, 0.9, -15),
        ("d", None, 2, 40),
        ("e", "Acme", 1, 70),
    ]
    rows += [("e", "Dune", 1.1, -15), ("f", "Dune", 1, 40)]
    scenarios = pd.DataFrame(rows, columns=["scenario", "name", "spread_factor", "rate_shift_bp"])

    def changes(scenarios):
        market = {"curves": curves, "currency": "USD", "trade_date": DAY}
        return cds.book_scenarios(book, RATES, scenarios, by="trade_id", **market).change.to_numpy()

    alone = [sum(changes(its.loc[[at]]) for at in its.index) for _, its in scenarios.groupby("scenario")]
    assert np.all(alone[0] != 0)
    np.testing.assert_allclose(changes(scenarios), np.ravel(alone), rtol=0, atol=1e-6, equal_nan=False)


def test_value_at_risk_revalues_every_product():
    history = {name: np.array(each, float) for name, each in (SPREADS | {INDEX: INDEX_SPREADS}).items()}
    trades = [TRADES[at] for at in OTHERS if TRADES[at]["name"] != INDEX]
    expected = [
        sum(
            worth(each, history[each["name"]][day + 1] / history[each["name"]][day]) - worth(each)
            for each in trades
        )
        for day in range(3)
    ]
    assert list(
        cds.historical_var(pd.DataFrame(trades), RATES, curves=CURVES, currency="USD").changes
    ) == near(expected)


def test_a_default_settles_bonds_and_knocks_out_options():
    paid_at_expiry = -2e7 * 0.75 * rates_on(DAY).discount("2014-12-17")
    after = {0: 0, 1: 0.4 * 3e6, 3: paid_at_expiry, 4: -0.25 * 3e6}
    expected = [value - worth(TRADES[at]) for at, value in after.items()]
    assert list(priced().default_exposure[list(after)]) == near(expected)
    scenarios = pd.DataFrame({"scenario": "both", "name": ["Acme", "Dune"], "final_price": [40, 25]})
    table = cds.book_scenarios(BOOK, RATES, scenarios, curves=CURVES, currency="USD", by="trade_id")
    assert list(table.change[list(after)]) == near(expected)


@pytest.mark.parametrize("at", [5, 6])
def test_an_index_option_survives_a_members_default(at):
    trade, rates = TRADES[at], rates_on(DAY)
    members = pd.DataFrame({"index": INDEX, "name": ["Acme", "Dune"], "weight": [0.99, 0.01]})
    option = option_of(trade, factor=0.99, strike_factor=1, loss=0.01 * 0.75)
    ends = ["2015-06-20", "2017-06-20"]
    index, dune = (
        cds.value(cds.Contract(ends, 100), rates, curve_of(each, rates)) for each in (INDEX, "Dune")
    )
    points = (index.points_upfront - 0.01 * dune.points_upfront) / 0.99  # of the names that are left
    survivors = cds.bootstrap(rates, ends, points_upfront=points, coupon_bp=100, recovery=0.4)
    after = cds.value_option(option, rates, survivors, volatility=trade["volatility"]).premium
    risk = cds.book_risk(pd.DataFrame([trade]), RATES, curves=CURVES, members=members, currency="USD")
    assert risk.set_index("name").jump_to_default["Dune"] == near(after - worth(trade))


def test_notionals_are_summed_for_swaps_and_bonds_only():
    total = cds.book_risk(BOOK.drop(4), RATES, curves=CURVES, currency="USD", by=[]).iloc[0]
    assert (total.net_notional, total.gross_notional, total.status) == (1e7 - 3e6, 1e7 + 3e6, "ok")


def test_without_curves_an_option_is_on_its_quote_and_a_bond_on_its_price():
    book = BOOK.assign(
        spread_bp=[110, None, 110, 540, None, 58, 58], recovery=[0.4, 0.4, 0.4, 0.25, 0.25, 0.4, 0.4]
    )
    rows, rates = priced(book, None), rates_on(DAY)

    def premium(spread_bp):
        credit = cds.bootstrap(rates, ["2017-06-20"], spread_bp=[spread_bp])
        return cds.value_option(option_of(TRADES[0]), rates, credit, volatility=0.5).premium

    assert list(rows.market_value[[0, 4]]) == near([premium(110), worth(TRADES[4])])
    assert list(rows.status == "ok") == [True, False, *[True] * 5]
    assert "the bond has no price" in rows.status[1]
    terms = {"trade_date": DAY, "currency": "USD", "by": "trade_id"}
    scenarios = pd.DataFrame(
        {"scenario": ["wider", "twice"], "spread_shift_bp": [20, 0], "spread_factor": [1, 2]}
    )
    table = cds.book_scenarios(book, RATES, scenarios, **terms)
    assert list(table.change[table.trade_id == "a"]) == near(
        [premium(130) - premium(110), premium(220) - premium(110)]
    )
    risk = cds.book_risk(book, RATES, buckets=True, **terms).drop(1)
    assert list(risk.filter(like="spread_dv01_").sum(axis=1)) == near(list(risk.spread_dv01))


def test_an_option_from_its_premium_has_the_risks_of_its_volatility():
    by_premium = {key: value for key, value in TRADES[3].items() if key != "volatility"}
    rows = priced(pd.DataFrame([TRADES[3], by_premium | {"premium": -worth(TRADES[3])}]))
    names = ["market_value", "spread_dv01", "vega", "default_exposure"]
    assert list(rows.loc[1, names]) == near(list(rows.loc[0, names]))


@pytest.mark.parametrize(
    ("at", "change", "reason"),
    [
        (0, {"volatility": None}, "no volatility"),
        (0, {"expiry": "2014-09-01"}, "has expired"),
        (0, {"name": "Nobody"}, "no curve for 'Nobody'"),
        (0, {"product": "straddle"}, "it is 'straddle'"),
        (1, {"product": "FRN"}, "it is 'FRN'"),
        (1, {"product": "widget"}, "not a known product"),
        (1, {"maturity": "5Y"}, "a date, not a tenor"),
        (1, {"maturity": "2014-09-01"}, "skipped"),
        (1, {"coupon_bp": None}, "no coupon_bp"),
        (1, {"coupon_bp": 5.25}, "looks like percent"),
        (1, {"side": "buy protection"}, "bought or sold itself"),
        (1, {"side": "long credit"}, "bought or sold itself"),
        (1, {"description": "ACME FLOAT 02/15/17"}, "no plain bond"),
        (1, {"frequency": 6}, "not a known frequency"),
        (2, {"strike_bp": 100}, "no plain CDS"),
        (4, {"name": "No Curve", "recovery": "low"}, "'recovery' is 'low'"),
        (4, {"price": 500}, "no hazard rate"),
    ],
)
def test_a_bad_row_fails_alone(at, change, reason):
    rows = priced(
        pd.DataFrame([trade | change if row == at else trade for row, trade in enumerate(TRADES)]),
        coupon_bp=100,
    )
    assert reason in rows.status[at]
    assert list(rows.market_value.drop(at)) == near(list(priced().market_value.drop(at)))


@pytest.mark.parametrize(
    ("at", "change"),
    [
        (
            1,
            {
                "volatility": "n.a.?",
                "expiry": "never",
                "tenor": "x",
                "stub": "odd",
                "spread_bp": "wide",
                "series": "?",
            },
        ),
        (1, {"side": "long"}),
        (1, {"effective_date": "2007-02-15", "first_coupon": "2007-08-15"}),
        (2, {"volatility": "none given", "price": "?", "correlation": "?"}),
        (4, {"side": "short", "name": "No Curve", "recovery": 0.25}),
        (5, {"price": "?", "correlation": "?"}),
    ],
)
def test_a_product_reads_only_its_own_columns(at, change):
    rows = priced(pd.DataFrame([trade | change if row == at else trade for row, trade in enumerate(TRADES)]))
    assert list(rows.market_value) == near(list(priced().market_value))


def test_a_file_as_an_administrator_writes_it(tmp_path):
    """Bonds' coupons are in percent beside a CDS's in basis points, and only one row shows the order of dates."""
    path = tmp_path / "book.csv"
    path.write_text(
        "Sec Type;Issuer;B/S;Notional;Coupon;Maturity;Expiry;Right;Strike;Vol\n"
        ";;;MM;;;;;;\n"
        "Corp Bond;Acme;B;3;5,25;15/02/2017;;;;\n"
        "CDS;Acme;B;10;100;20/06/2017;;;;\n"
        "Swaption;Acme;B;20;;20/06/2017;10/12/2014;Payer;110;50\n"
        "Total;;;33;;;;;;\n"
    )
    rows = priced(path)
    expected = [worth(TRADES[1]), priced().market_value[2], worth(TRADES[0] | {"expiry": "2014-12-10"})]
    assert list(rows["market_value"][1:4]) == near(expected)
    assert rows["status"][4].startswith("skipped")


def test_a_book_of_bonds_alone_needs_no_quote_column():
    row = priced(pd.DataFrame([TRADES[4] | {"recovery": 0.25}]), None).iloc[0]
    assert row.market_value == near(worth(TRADES[4]))


def test_a_layout_keeps_no_meaning_of_long_from_the_bonds(tmp_path):
    book = BOOK.rename(columns={"volatility": "Sigma"})
    priced(book, columns={"volatility": "Sigma"}, save_layout=tmp_path / "fund.toml")
    assert "long_means" not in (tmp_path / "fund.toml").read_text()
    assert list(priced(book, layout=tmp_path / "fund.toml").market_value) == near(list(priced().market_value))
    assert list(priced(book.iloc[[2]], layout=tmp_path / "fund.toml").status) == ["ok"]


def test_a_priced_book_reads_the_same_again():
    once = priced()
    assert list(priced(once).computed_market_value) == near(list(once.market_value))


def test_explaining_a_book_shows_the_columns_of_every_product():
    reading = cds.explain_table(BOOK, RATES, curves=CURVES, trade_date=DAY, currency="USD")
    assert {"volatility", "expiry", "price", "coupon_bp"} <= {
        row.field for row in reading.rows if row.use == "read"
    }
