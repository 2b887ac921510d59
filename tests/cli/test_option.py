"""isda-cds option, and its twin price_options."""

import csv
import io
import json

import pandas as pd
import pytest

import isda_cds as cds
from tests.helpers import EXAMPLES, run, write
from tests.options.test_options import CASES
from tests.reference import DATA

SCREEN = CASES[0]
IG = ["--index", "CDX.NA.IG", "--trade-date", "2026-05-07"]
RATES = cds.RateCurve.flat("2026-05-07", 0.037)


def priced_rows(table, **keywords):
    """Price a frame as plain columns, whose statuses keep their code, field and column."""
    return cds.price_options(table.to_dict("list"), RATES, **keywords)


def reason(status):
    return status.code, status.field, status.column


@pytest.mark.parametrize("name", ["CDX.NA.IG", ""])
def test_the_screen_from_a_table_of_spreads(capsys, tmp_path, name):
    """The case has par spreads, as a curve with no name does. An index's are quoted spreads, as on the screen."""
    days, spreads = SCREEN["credit"]["tenors"], SCREEN["credit"]["spread_bp"]
    if name:
        rates, contracts = (
            cds.RateCurve.from_quotes("2026-05-07", "USD", **SCREEN["rates"]),
            cds.Contract(days, 100),
        )
        points = cds.value(contracts, rates, cds.bootstrap(rates, days, spread_bp=spreads)).points_upfront
        spreads = cds.quote(contracts, rates, points_upfront=points).spread_bp
    lines = [f"{name},{day},{spread}\n" for day, spread in zip(days, spreads, strict=True)]
    curves = write(tmp_path, "name,maturity,spread_bp\n" + "".join(lines))
    terms = ["--expiry", "2026-06-17", "--right", "payer", "--strike-bp", "55.2848", "--notional", "100MM"]
    status, out, err = run(
        capsys, "option", *IG, "--curves", curves, *terms, "--volatility", "36.63%", "--json"
    )
    assert status == 0, err
    figures = json.loads(out)
    # The screen's DV01 is met by a basis point of par spread. One of quoted spread gives 0.6% less.
    for field in SCREEN["expect"].keys() - ({"spread_dv01"} if name else set()):
        assert figures[field] == pytest.approx(SCREEN["expect"][field], abs=SCREEN["tolerance"][field])
    _, out, _ = run(
        capsys, "option", *IG, "--curves", curves, *terms, "--premium-bp", f"{figures['premium_bp']}"
    )
    assert out.startswith("CDX.NA.IG.46 option") and "36.6300%" in out


@pytest.mark.parametrize(
    ("flags", "code", "field"),
    [
        (["--volatility", "36.6"], "invalid", "volatility"),
        (["--volatility", "40%", "--expiry", "2026-01-01"], "invalid", "expiry"),
        (["--volatility", "40%", "--premium", "100"], "invalid", ""),
        (["--premium", "5MM"], "no_solution", "premium"),
        (["--volatility", "40%", "--knock-out", "no"], "invalid", "knock_out"),
        (["--volatility", "40%", "--plot", "x.png"], "contradiction", ""),
    ],
)
def test_one_option_that_cannot_be_priced(capsys, refusals, flags, code, field):
    terms = ["--spread-bp", "53.6", "--expiry", "2026-06-17", "--right", "payer", "--strike-bp", "55"]
    status, _, _ = run(capsys, "option", *IG, *terms, *flags)
    assert (status, refusals) == (2, [(code, field, "")])


def test_a_run_in_cents_gives_its_volatilities_and_a_smile(capsys, tmp_path):
    plot = tmp_path / "smile.png"
    status, out, err = run(
        capsys,
        "option",
        EXAMPLES / "option_run.csv",
        *IG,
        "--spread-bp",
        "53.6",
        "--flat-rate",
        "3.7%",
        "--plot",
        plot,
    )
    assert status == 0, err
    rows, credit = list(csv.DictReader(io.StringIO(out))), cds.bootstrap(RATES, ["5Y"], spread_bp=[53.6])
    for row in rows:
        option = cds.Option(
            cds.index_contract("IG"), row["Expiry"], row["Right"], strike_bp=float(row["Strike"])
        )
        priced = cds.value_option(option, RATES, credit, volatility=float(row["volatility"]))
        assert priced.premium == pytest.approx(1000 * float(row["Premium (cents)"]))
    assert len(rows) == 8 and plot.read_bytes().startswith(b"\x89PNG")


def test_each_row_of_a_mixed_run_is_its_own_option():
    table = pd.DataFrame(
        {
            "Index": ["CDX HY", "CDX IG", "", "CDX IG", "CDX IG"],
            "Name": ["", "", "Acme", "", ""],
            "Maturity": "2031-06-20",
            "Coupon": [500, 100, 100, 100, 100],
            "Ref Price": [107, None, None, None, None],
            "Ref Spread": [None, 55, 180, 55, 55],
            "Expiry": "2026-08-19",
            "Type": ["Payer", "REC", "pay", "call", "payer"],
            "Strike": [106, 50, 200, 50, None],
            "Vol": [42, 45.5, 55, 40, 40],
            "Buy/Sell": ["Buy", "Sell", "Buy", "Buy", "Buy"],
        }
    )
    priced = cds.price_options(table, RATES)
    high_yield = cds.index_contract("HY", maturity="2031-06-20")
    flat = cds.CreditCurve.flat(
        "2026-05-07", cds.quote(high_yield, RATES, price=107).hazard_rate, recovery=0.3
    )
    curves = [flat, *cds.bootstrap(RATES, ["5Y"], spread_bp=[[55], [180]])]
    options = [
        cds.Option(high_yield, "2026-08-19", "payer", strike_price=106),
        cds.Option(cds.index_contract("IG"), "2026-08-19", "receiver", strike_bp=50, position="short"),
        cds.Option(cds.Contract("5Y", 100), "2026-08-19", "payer", strike_bp=200),
    ]
    for at, volatility in enumerate([0.42, 0.455, 0.55]):
        expected = cds.value_option(options[at], RATES, curves[at], volatility=volatility)
        assert (priced.premium[at], priced.delta[at]) == pytest.approx(
            (expected.premium, expected.risk().delta)
        )
    failed = [reason(each) for each in priced_rows(table)["status"][3:]]
    assert failed == [("unknown_word", "right", "Type"), ("missing", "strike_bp", "")]
    assert priced.premium[3:].isna().all()


@pytest.mark.parametrize(
    ("column", "cell", "asked"),
    [
        ("Price", 12.5, ("missing", "volatility", "")),
        ("Premium", 12_500, ("ambiguous", "premium", "Premium")),
    ],
)
def test_a_premium_is_never_guessed(column, cell, asked):
    table = {"Expiry": ["3M"], "Strike": [55], "Right": ["payer"], column: [cell]}
    with pytest.raises(cds.InputError) as error:
        cds.price_options(table, RATES, index="IG", spread_bp=53.6)
    assert reason(error.value) == asked
    field = "premium_bp" if column == "Price" else "premium"
    priced = cds.price_options(table, RATES, index="IG", spread_bp=45, notional=1e7, columns={field: column})
    assert priced["premium"] == pytest.approx([12_500])


@pytest.mark.parametrize(
    ("column", "cell", "premium"), [("Premium ($)", 1250, 1250), ("Premium (%)", 0.125, 1250)]
)
def test_a_premiums_header_gives_its_unit(column, cell, premium):
    table = {"Expiry": ["3M"], "Strike": [55], "Right": ["payer"], "Notional": [1e6], column: [cell]}
    assert cds.price_options(table, RATES, index="IG", spread_bp=45)["premium"] == pytest.approx([premium])


@pytest.mark.parametrize(
    ("column", "cell"),
    [("No Knockout", "Y"), ("Knocks out", "N"), ("Ref", 60), ("Original Factor", 0.99), ("Cum. loss", 0.01)],
)
def test_an_unread_term_stops_a_run(column, cell):
    table = {"Expiry": ["3M"], "Strike": [55], "Right": ["payer"], "Vol": [0.4], column: [cell]}
    with pytest.raises(cds.InputError) as error:
        cds.price_options(
            table, RATES, maturity="5Y", coupon_bp=100, spread_bp=45, notional=1e7, position="long"
        )
    assert error.value.column == column


def test_a_flag_does_not_override_a_rows_premium(capsys, tmp_path):
    path = write(
        tmp_path, "Expiry,Strike,Right,Premium (cents)\n17-Jun-26,55,Payer,12.5\n17-Jun-26,55,Payer,\n"
    )
    _, out, _ = run(capsys, "option", path, *IG, "--spread-bp", "53.6", "--volatility", "50%")
    own, filled = csv.DictReader(io.StringIO(out))
    assert (float(own["premium_bp"]), float(filled["volatility"])) == pytest.approx((12.5, 0.5))


@pytest.mark.parametrize("name", [None, "IG", "CDX IG", "CDX.NA.IG.46"])
def test_a_lone_curve_needs_no_name_and_an_index_may_have_any(capsys, tmp_path, name):
    def premium(label):
        lines = ["tenor,quoted_spread_bp,coupon_bp", "1Y,16,100", "5Y,53,100"]
        cells = ["name,", f"{label},", f"{label},"] if label else [""] * 3
        path = write(tmp_path, "".join(f"{cell}{line}\n" for cell, line in zip(cells, lines, strict=True)))
        terms = ["--expiry", "3M", "--right", "payer", "--strike-bp", "55", "--volatility", "42%"]
        status, out, err = run(capsys, "option", *IG, "--curves", path, *terms, "--json")
        return json.loads(out)["premium"] if status == 0 else err

    assert premium(name) == premium("CDX.NA.IG") > 0
    assert "no curve" in premium("CDX.NA.HY") and "no curve" in premium("CDX IG 45")


def test_a_mixed_run_may_fill_every_column():
    table = pd.DataFrame(
        {
            "Index": ["IG", "IG", "IG", "", "", ""],
            "Knock-out": ["N", "", "Y", "N", "Y", "Y"],
            "Strike factor": [1, None, 1, 1, 1, 1],
            "Loss": [0, None, 0, 0, 0, 0.01],
        }
    )
    terms = {"Expiry": "3M", "Strike": 55, "Right": "payer", "Vol": 0.4}
    priced = cds.price_options(table.assign(**terms), RATES, maturity="5Y", coupon_bp=100, spread_bp=50)
    credit = cds.bootstrap(RATES, ["5Y"], spread_bp=[50])
    for row, kind in ((0, {"index": True}), (1, {"index": True}), (3, {"knock_out": False}), (4, {})):
        option = cds.Option(cds.Contract("5Y", 100), "3M", "payer", strike_bp=55, **kind)
        expected = cds.value_option(option, RATES, credit, volatility=0.4).premium
        assert priced.premium[row] == pytest.approx(expected)
    status = priced_rows(table.assign(**terms), maturity="5Y", coupon_bp=100, spread_bp=50)["status"]
    assert (status[2].field, status[5].field) == ("knock_out", "loss")


@pytest.mark.parametrize("label", ["name", "ticker", "red_code"])
def test_a_run_that_names_nothing_takes_the_only_curve(label):
    run_ = {"Expiry": ["3M"], "Strike": [55], "Right": ["payer"], "Vol": [0.4], "Maturity": ["5Y"]}
    curves = {label: ["2H6677"], "tenor": ["5Y"], "spread_bp": [50]}
    expected = cds.price_options(run_, RATES, coupon_bp=100, spread_bp=50)["premium"]
    assert cds.price_options(run_, RATES, coupon_bp=100, curves=curves)["premium"] == pytest.approx(expected)


REPORT = {
    "Dissemination Identifier": "1",
    "Action type": "NEWT",
    "Execution Timestamp": "2026-05-07T15:33:55Z",
    "Expiration Date": "2026-06-17",
    "Maturity date of the underlier": "2031-06-20",
    "Notional amount-Leg 1": "100,000,000",
    "Notional currency-Leg 1": "USD",
    "Fixed rate-Leg 1": "0.01",
    "Spread-Leg 1": "",
    "Option Premium Amount": "98,000",
    "Option Premium Currency": "USD",
    "Strike Price": "0.0065",
    "Strike price notation": "3",
    "Option Type": "",
    "UPI FISN": "NA/CDS Idx Swt",
    "UPI Underlier Name": "NA/CDS Corp Idx",
}
ADDED = {"index": "IG", "right": "payer", "spread_bp": "60", "price": ""}


def test_dtccs_options_say_what_they_lack(capsys, tmp_path):
    swap = {"UPI FISN": "NA/CDS Corp Idx", "Strike Price": "", "Expiration Date": "2031-06-20"}
    path = write(tmp_path, pd.DataFrame([REPORT, REPORT | swap]).to_csv(index=False))
    status, out, _ = run(capsys, "option", path, "--flat-rate", "3.7%")
    option, other = csv.DictReader(io.StringIO(out))
    assert status == 1 and option["status"].startswith("the report has no index, no right, no spread_bp")
    assert other["status"].startswith("skipped") and not option["volatility"]


def test_dtccs_options_are_priced_once_they_hold_all_that_is_needed():
    high_yield = {"index": "HY", "spread_bp": "", "price": "107", "Fixed rate-Leg 1": "0.05"}
    table = pd.DataFrame([REPORT | ADDED, REPORT | ADDED | high_yield | {"Strike Price": "0.0103"}])
    run_ = {"index": ["IG", "HY"], "strike": [65, 103], "spread_bp": [60, None], "price": [None, 107]}
    run_ |= {"expiry": ["2026-06-17"] * 2, "right": ["payer"] * 2, "premium_bp": [9.8, 9.8]}
    expected = cds.price_options(run_, RATES)["volatility"]
    assert cds.price_options(table, RATES).volatility.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cells", "code", "field"),
    [
        ({"Option Premium Currency": "EUR"}, "contradiction", "premium"),
        ({"Fixed rate-Leg 1": "0.05"}, "contradiction", "coupon_bp"),
        ({"Fixed rate-Leg 1": ""}, "missing", "coupon_bp"),
        ({"Option Type": "CALL"}, "unknown_word", "right"),
        ({"Strike Price": "65"}, "invalid", "strike"),
        ({"Strike price notation": "2"}, "missing", "strike"),
        ({"Action type": "EROR"}, "skipped", ""),
    ],
)
def test_a_dtcc_option_that_would_be_wrong_keeps_a_status(cells, code, field):
    priced = priced_rows(pd.DataFrame([REPORT | cells]), index="IG", right="payer", spread_bp=60)
    assert reason(priced["status"][0])[:2] == (code, field) and pd.isna(priced["volatility"]).all()


@pytest.mark.parametrize(
    ("cells", "words"),
    [({"Option Premium Amount": "0"}, "premium is 0"), ({"Notional amount-Leg 1": "400,000,000+"}, "capped")],
)
def test_dtccs_layout_refuses_a_report_in_its_own_words(cells, words):
    priced = cds.price_options(pd.DataFrame([REPORT | cells]), RATES, index="IG", right="payer", spread_bp=60)
    assert words in priced.status[0] and priced.volatility.isna().all()


def two_payers(**columns):
    """Two payers, or what some columns make of them. A column of None is left out."""
    table = {"Expiry": "2026-08-19", "Strike": [55, 60], "Right": "payer", "Vol": 0.42} | columns
    return pd.DataFrame({name: cells for name, cells in table.items() if cells is not None})


def price_two(**columns):
    return cds.price_options(two_payers(**columns), RATES, index="IG", spread_bp=53.6)


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ({"Product": "Index Option", "Style": "European", "Underlying": "CDX IG"}, {}),
        ({"Strike": ["55bp", "60"]}, {}),
        ({"Vol": [42, "42%"]}, {}),
        ({"Right": None, "P/R": ["P", "R"]}, {"Right": ["payer", "receiver"]}),
        ({"Right": None, "Side": ["Pay", "Rec"]}, {"Right": ["payer", "receiver"]}),
        ({"Side": ["Long", "Short"]}, {"position": ["long", "short"]}),
        ({"Vol": None, "Premium": ["25 cents", "20c"]}, {"Vol": None, "premium_bp": [25, 20]}),
        ({"Vol": None, "Premium (pts)": [0.25, 0.2]}, {"Vol": None, "premium_bp": [25, 20]}),
        ({"Vol": None, "Price (c)": [25, 20]}, {"Vol": None, "premium_bp": [25, 20]}),
    ],
)
def test_a_run_as_dealers_write_it(written, plain):
    priced, expected = price_two(**written), price_two(**plain)
    assert priced.status.tolist() == ["ok", "ok"] and priced.delta.tolist() == expected.delta.tolist()


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Vol": [0.42, 45]}, ("invalid", "volatility", "")),
        ({"Strike": [55, 0.006]}, ("unit", "strike", "")),
        ({"Style": ["European", "American"]}, ("invalid", "exercise", "")),
        ({"Underlying": ["CDX IG", "CDX HY"]}, ("contradiction", "index", "")),
        ({"Expiry": ["2026-08-19", "Aug26"]}, ("invalid", "expiry", "Expiry")),
        ({"Right": ["payer", "P"]}, ("unknown_word", "right", "Right")),
    ],
)
def test_a_mistake_in_one_row_fails_that_row_alone(columns, expected):
    priced = priced_rows(two_payers(**columns), index="IG", spread_bp=53.6)
    assert priced["premium"][0] == price_two().premium[0] and reason(priced["status"][1]) == expected


@pytest.mark.parametrize(
    ("columns", "field", "column"),
    [
        ({"Vol": [4.5, 3.8]}, "volatility", "Vol"),
        ({"Vol": None, "Premium": [0.25, 0.2]}, "premium", "Premium"),
        ({"Vol": None, "Premium": [120, 65], "Notional": 1e5}, "premium", "Premium"),
    ],
)
def test_a_unit_in_doubt_is_one_question_whose_answer_works(columns, field, column):
    with pytest.raises(cds.InputError) as error:
        price_two(**columns)
    assert [(each.code, each.field, each.column) for each in error.value.reasons] == [
        ("ambiguous", field, column)
    ]
    answer = "premium_bp" if field == "premium" and "Notional" not in columns else field
    priced = priced_rows(two_payers(**columns), index="IG", spread_bp=40, columns={answer: column})
    assert priced[answer].tolist() == pytest.approx(columns[column])


def test_a_dealers_run_under_a_title_asks_only_for_its_underlying(tmp_path):
    rows = "Expiry,Strike,Pay/Rec,Bid,Ask,Mid Vol\n19-Aug-26,55,Pay,10.5,12,42\n19-Aug-26,60,Pay,8,9,42\n"
    path = write(tmp_path, f"CDX IG S46 options\n{rows}")
    with pytest.raises(cds.InputError) as error:
        cds.price_options(path, RATES)
    assert [each.field for each in error.value.reasons] == ["index", "spread_bp"]
    priced = cds.price_options(path, RATES, index="IG", spread_bp=53.6)
    assert list(priced["premium"]) == price_two().premium.tolist()


def test_a_spot_is_as_its_index_is_quoted_and_a_strike_that_is_no_price_fails():
    terms = {"Index": "HY", "Expiry": "3M", "Right": "payer", "Vol": 0.4, "Strike": [105, 150]}
    spot, price = (priced_rows(pd.DataFrame(terms | {key: 107.2})) for key in ("Spot", "Ref Price"))
    assert spot["premium"][0] == price["premium"][0] > 0
    assert reason(spot["status"][1]) == ("unit", "strike", "")


def test_an_index_among_names_is_not_priced_as_a_single_name():
    terms = {"Expiry": "2026-08-19", "Strike": 55, "Right": "payer", "Vol": 0.42, "Ref Spread": 53.6}
    alone = cds.price_options(pd.DataFrame({"Underlying": ["CDX IG"]} | terms), RATES)
    mixed = pd.DataFrame({"Name": ["IG46", "IG"], "Maturity": "5Y", "Coupon": 100} | terms)
    index, ticker = cds.price_options(mixed, RATES).premium
    assert alone.premium[0] == index == price_two().premium[0] != ticker


def test_one_option_on_one_of_several_curves(capsys, tmp_path):
    flags = ["--trade-date", "2026-05-07", "--flat-rate", "3.7%", "--maturity", "5Y", "--json"]
    flags += ["--expiry", "3M", "--right", "payer", "--strike", "65", "--volatility", "0.5"]
    curves = ["--curves", write(tmp_path, "name,5Y\nAcme,50\nBee,60\n")]
    assert "several curves; choose with --name" in run(capsys, "option", *flags, *curves)[2]
    marked, quoted = (
        run(capsys, "option", *flags, *each) for each in ([*curves, "--name", "Bee"], ["--spread-bp", "60"])
    )
    assert json.loads(marked[1])["premium"] == pytest.approx(json.loads(quoted[1])["premium"])


def test_a_single_name_needs_no_coupon_and_cents_typed_as_money_are_warned_of(capsys):
    market = ["--trade-date", "2026-05-07", "--flat-rate", "3.7%", "--maturity", "5Y", "--spread-bp", "200"]
    terms = ["--expiry", "3M", "--right", "payer", "--strike", "250", "--json"]
    option = cds.Option(cds.Contract("5Y", 500), "3M", "payer", strike_bp=250)
    expected = cds.value_option(option, RATES, cds.bootstrap(RATES, ["5Y"], spread_bp=[200]), volatility=0.5)
    _, out, err = run(capsys, "option", *market, *terms, "--volatility", "50%")
    assert json.loads(out)["premium"] == pytest.approx(expected.premium) and not err
    assert "pass --premium-bp" in run(capsys, "option", *market, *terms, "--premium", "12.5")[2]


@pytest.mark.parametrize(("recovery", "is_said"), [("25%", True), ("30%", False)])
def test_a_recovery_that_gives_way_to_the_curves_is_said(capsys, tmp_path, recovery, is_said):
    curves = ["--curves", write(tmp_path, "name,5Y,recovery\nAcme,100,0.3\n"), "--recovery", recovery]
    trade = ["--name", "Acme", "--tenor", "5Y", "--trade-date", "2026-05-07", "--flat-rate", "3%"]
    terms = ["--expiry", "3M", "--right", "payer", "--strike-bp", "100", "--volatility", "50%"]
    status, _, err = run(capsys, "option", *curves, *trade, *terms)
    assert status == 0
    assert ("--recovery is not used" in err) == is_said


def test_a_prices_volatility_fails_its_row(capsys):
    market = ["--trade-date", "2024-06-24", "--index", "CDX.NA.HY", "--price", "106.5", "--flat-rate", "4%"]
    status, out, _ = run(capsys, "option", DATA / "faults" / "price_volatility.csv", *market)
    (row,) = csv.DictReader(io.StringIO(out))
    assert (status, row["premium"]) == (1, "") and "not the spread's" in row["status"]


def test_a_reference_level_is_as_its_index_is_quoted(capsys):
    status, out, err = run(
        capsys, "option", DATA / "faults" / "options_mixed_levels.csv", "--flat-rate", "4%"
    )
    assert status == 0, err
    premiums = [float(row["premium"]) for row in csv.DictReader(io.StringIO(out))]
    assert premiums == pytest.approx([136_900, 394_300], abs=50)


def test_a_side_of_rights_is_never_the_position():
    rights = {"Right": ["payer", "receiver"]}
    assert price_two(**rights, Side=["Pay", "Rec"]).premium.tolist() == price_two(**rights).premium.tolist()


def test_a_bare_price_beside_another_quote_is_a_question():
    with pytest.raises(cds.InputError) as error:
        price_two(Price=[102.5, 102.5])
    assert (error.value.code, error.value.column) == ("ambiguous", "Price")


def test_only_an_index_that_names_no_tenor_is_taken_for_its_5y():
    terms = {"Expiry": "2026-08-19", "Strike": 55, "Right": "payer", "Vol": 0.42, "Ref Spread": 53.6}
    priced = priced_rows(pd.DataFrame({"Name": ["CDX IG", "CDX IG 46 10Y", "Acme"]} | terms))
    assert list(map(str, priced["maturity"][:2])) == ["2031-06-20", "2036-06-20"]
    assert reason(priced["status"][2])[:2] == ("missing", "maturity")
