"""Tables of spreads in every shape. The files' values came with them (see data/README.md)."""

import contextlib
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import isda_cds as cds
from isda_cds.loaders import spreads
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.quote_columns import header_tenor
from tests.helpers import parse_csv, run, write
from tests.reference import DATA, OUTSIDE, needs_outside

FLAT = cds.RateHistory.flat(0.04)
DAY = cds.RateCurve.flat("2026-05-07", 0.04)
WIDE = {"name": ["A", "B"], "1Y": [50, 60], "5Y": [100, 200]}


@pytest.fixture
def curve(capsys, monkeypatch):
    monkeypatch.chdir(DATA)

    def command(line):
        flat = ["--flat-rate", "4%"] if line.startswith("faults") else []
        status, out, err = run(capsys, "curve", *shlex.split(line), *flat)
        return status, parse_csv(out), err

    return command


def column(rows, name):
    return [row[name] for row in rows]


def questions(table, rates=DAY, **keywords):
    with pytest.raises(cds.InputError) as raised:
        cds.curve_table(table, rates, **keywords)
    return [(each.code, each.column) for each in raised.value.reasons]


@pytest.mark.parametrize(
    ("line", "survival"),
    [
        ("unread_recovery_curve.csv", 0.8474074),
        ("unread_tenor_curve.csv", 0.8640652),
        ("bloomberg_bdh.csv", 0.9486391),
        ("wrds_long.csv", 0.8439723),
        ("tenors_down_the_rows.csv --trade-date 2026-05-07", 0.9239107),
    ],
)
def test_survival(curve, line, survival):
    status, rows, _ = curve(f"inputs/{line} --at 5Y")
    assert (status, float(rows[-1]["survival"])) == (0, pytest.approx(survival, abs=1e-7))


def test_a_ticker_gives_the_name_the_currency_and_the_tier(curve):
    _, rows, _ = curve("inputs/bloomberg_bdh.csv")
    assert [[row[key] for key in ("name", "currency", "tier", "tenor")] for row in rows] == [
        ["ACME", "USD", "SNRFOR", tenor] for tenor in ("1Y", "5Y")
    ]


def test_names_across(curve):
    assert curve("inputs/names_across.csv")[:2] == (2, [])
    status, rows, _ = curve("inputs/names_across.csv --tenor 5Y --max-age-days 7")
    assert (status, len(rows)) == (1, 8)
    assert all((row["status"] == "ok") == (row["trade_date"] != "2026-05-06") for row in rows)
    assert {row["spread_bp"] for row in rows if row["name"] == "Cormorant"} == {"110.7", "109.9"}


def test_px_columns_are_years(curve):
    _, rows, _ = curve("inputs/px_columns.csv")
    assert [(row["tenor"], float(row["spread_bp"])) for row in rows] == [
        (f"{n}Y", 10 * n) for n in range(1, 6)
    ]


def test_a_formula_with_no_value_fails_its_curve(curve):
    status, rows, _ = curve("inputs/xlsx_formula_tenor.xlsx")
    assert (status, {"save" in each for each in column(rows, "status")}) == (1, {True})


def test_an_index_has_its_own_recovery_and_currency(curve):
    status, rows, _ = curve("faults/index_history.csv --currency USD --tenor 5Y")
    assert (status, column(rows, "recovery")[:2]) == (1, ["0.3", "0.25"])
    assert [each == "ok" for each in column(rows, "status")] == [True, True, False]


def test_datastream(curve):
    status, rows, _ = curve("faults/datastream.csv --currency EUR")
    assert (status, set(column(rows, "name"))) == (0, {"ACME SA"})
    found = [float(each) for each in column(rows[:3], "default_probability")]
    assert found == pytest.approx([0.0066, 0.0977, 0.2635], abs=5e-5)
    status, raw, _ = curve("faults/datastream_raw.csv --currency EUR")
    assert (status, raw) == (0, [row for row in rows if row["tenor"] != "10Y"])


def test_datastream_with_its_line_of_codes(tmp_path):
    header, *lines = (DATA / "faults" / "datastream.csv").read_text().splitlines()
    text = "\n".join([header.replace("Date", "Name"), "Code,ACM1EAM,ACM5EAM,ACMXEAM", *lines])
    found, plain = (
        cds.curve_table(each, FLAT) for each in (write(tmp_path, text), DATA / "faults/datastream.csv")
    )
    assert list(found["survival"]) == list(plain["survival"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("history_price.csv --currency USD --tenor 5Y --coupon-bp 100", "spread_bp=Price"),
        ("percent_names.csv --currency USD --tenor 5Y", "--spread-unit percent"),
        ("composite_fractions.csv --at 5Y", "--spread-unit fraction if that is 75 bp"),
    ],
)
def test_a_doubtful_unit_stops_the_run(curve, line, words):
    status, rows, err = curve(f"faults/{line}")
    assert (status, rows, words in err) == (2, [], True)


def test_a_history_of_spreads_under_price(curve):
    _, rows, _ = curve(
        "faults/history_price.csv --currency USD --tenor 5Y --column spread_bp=Price --ignore *"
    )
    assert float(rows[0]["default_probability"]) == pytest.approx(0.0715, abs=5e-5)


def test_a_pillar_that_has_passed_is_left_out(curve):
    status, rows, err = curve("faults/past_pillar.csv --currency USD")
    assert (status, column(rows, "tenor"), "0M has passed" in err) == (0, ["6M", "1Y"], True)


def test_a_curve_knows_its_index_and_series():
    marks = spreads.CurveTables(DATA / "faults" / "series_marks.csv", ReadOptions(), FLAT).read()
    indices = [each.terms.index for each in marks.identity.levels]
    assert [(each.preset.name, each.series) for each in indices] == [("CDX.NA.IG", 43), ("CDX.NA.IG", 46)]
    assert marks.status.ok.all()
    assert list(marks.pillars()[:, 1].astype(str)) == ["2029-12-20", "2031-06-20"] * 2


@needs_outside
def test_markit_composites():
    path = OUTSIDE / "layouts" / "markit_composites.csv"
    marks, theirs = spreads.CurveTables(path, ReadOptions(), FLAT).read(), pd.read_csv(path)
    expected = theirs["Spread5y"].str.rstrip("%").astype(float) * 100
    np.testing.assert_allclose(marks.quotes[:, marks.tenors.index("5Y")], expected)
    assert list(marks.column("tier").expand()) == list(theirs["Tier"])


@pytest.mark.parametrize(
    ("header", "tenor"),
    [
        *(("Spread5y", "5Y"), ("10 Yr.", "10Y"), ("5 ans", "5Y"), ("PX5", "5Y"), ("0.5Y", "6M")),
        *(("5y (bp)", "5Y"), ("CDS_5Y", "5Y"), ("60M", "5Y"), ("5Y Upfront", None), ("7Y (bid)", None)),
        *(("Rating5y", None), ("3M Co", None), ("1Y5Y", None), ("5", None)),
    ],
)
def test_tenors_in_headers(header, tenor):
    assert header_tenor(header) == tenor


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Salvage", [0.2, 0.25]),
        ("7Y (bid)", [120, 210]),
        ("Long End", [120, 210]),
        ("Denom", ["EUR", "USD"]),
        ("Zahlweise", ["vierteljährlich", "halbjährlich"]),
        ("Unit", ["%", "%"]),
        ("Kind", ["Upfront", "Spread"]),
        ("Recovery Override", ["x", "y"]),
    ],
)
def test_an_unknown_column_that_could_matter_is_a_question(header, cells):
    assert questions(WIDE | {header: cells}) == [("unknown_column", header)]
    found = cds.curve_table(WIDE | {header: cells}, DAY, ignore=[header])
    assert list(found["survival"]) == list(cds.curve_table(WIDE, DAY)["survival"])


@pytest.mark.parametrize(
    ("header", "standard", "other"),
    [
        ("fixed_recovery", 0.4, 0),
        ("frequency", "Q", "6M"),
        ("Day Count", "ACT/360", "30/360"),
        ("pay_accrued", True, False),
        ("Forward Start", None, "2027-06-20"),
        ("Product", "CDS", "Recovery Lock"),
        ("Quote Type", "Spread", "Upfront"),
        ("Quote Type", "Par Spread", "Conventional Spread"),
        ("Description", "Senior CDS", "CDX IG 3-7% tranche"),
        ("Tier", "Senior Unsecured", "Mezzanine"),
    ],
)
def test_a_curve_is_built_only_from_the_quotes_of_standard_contracts(header, standard, other):
    found = cds.curve_table(WIDE | {header: [standard, other]}, DAY, at="5Y")
    assert list(found["status"] == "ok") == [True, False]


def test_a_region_has_its_own_standard_recovery():
    found = cds.curve_table(WIDE | {"Region": ["Latin America", "Nordics"]}, DAY, at="5Y")
    assert list(found["recovery"]) == [0.25, 0.4]


def test_a_description_may_stand_for_the_names():
    found = cds.curve_table({"Security": ["Acme", "Acme 3-7% tranche"], "5Y": [50, 60]}, DAY)
    assert (found["name"][0], list(found["status"] == "ok")) == ("Acme", [True, False])


@pytest.mark.parametrize(
    ("title", "kind"),
    [
        ("Conventional spreads (bp)", "quoted_spread_bp"),
        ("Points upfront with 500 running", "points_upfront"),
    ],
)
def test_the_kind_of_quote_in_a_title_is_asked_and_the_answer_is_kept(tmp_path, title, kind):
    path, layout = write(tmp_path, f"{title}\nname,1Y,5Y\nAcme,22.5,31.5\n"), tmp_path / "layout.toml"
    assert questions(path) == [("unknown_column", title)]
    plain = {"name": ["Acme"], "1Y": [22.5], "5Y": [31.5]}
    expected = cds.curve_table(plain, DAY, quoted_as=kind, coupon_bp=500)
    answered = cds.curve_table(path, DAY, quoted_as=kind, coupon_bp=500, save_layout=layout)
    for found in (answered, cds.curve_table(path, DAY, layout=layout)):
        assert list(found["survival"]) == list(expected["survival"])


def test_a_named_column_of_upfronts_is_not_taken_for_spreads():
    table = {"name": ["A"], "5Y Upfront": [31.5]}
    assert questions(table, columns={"5Y": "5Y Upfront"}) == [("ambiguous", "5Y Upfront")]
    across = {"date": ["2026-05-07"], "Clean Harbors": [90], "Dune 5Y Upfront": [31.5]}
    assert questions(across, tenor="5Y") == [("ambiguous", "Dune 5Y Upfront")]


def test_a_named_column_of_quotes_comes_before_a_header_that_is_a_tenor():
    table = {"name": ["A", "A"], "tenor": ["1Y", "5Y"], "Level": [35, 95], "5Y": [195, 195]}
    assert list(cds.curve_table(table, DAY, columns={"spread_bp": "Level"})["spread_bp"]) == [35, 95]


def test_a_quote_of_another_kind_is_not_passed_over():
    table = {"name": list("AABB"), "tenor": ["1Y", "5Y"] * 2, "spread_bp": [50, 90, 900, None]}
    found = cds.curve_table(table | {"points_upfront": [-0.5, None, None, 31.5]}, DAY, at="5Y")
    assert list(found["status"] == "ok") == [True, False]


def test_a_tenor_may_be_named_or_dropped():
    table = WIDE | {"Liquid point": [98, 190]}
    for columns, tenors in (
        ({"3Y": "Liquid point"}, "1Y 3Y 5Y"),
        ({"5Y": "Liquid point"}, "1Y 5Y"),
        ({"tenor": ""}, "1Y 5Y"),
    ):
        assert list(cds.curve_table(table, DAY, columns=columns)["tenor"]) == tenors.split() * 2


def test_a_header_with_another_tenor_is_not_taken_for_a_name():
    table = {"date": ["2026-05-07"], "ACME 1Y BID": [40], "ACME 5Y BID": [120]}
    assert questions(table, tenor="5Y") == [("contradiction", "ACME 1Y BID")]


def test_a_shape_is_found_however_the_first_rows_fall_into_blocks(tmp_path):
    text = (DATA / "inputs" / "bloomberg_bdh.csv").read_text().rstrip()
    assert list(cds.curve_table(write(tmp_path, text), FLAT)["spread_bp"]) == [20.5, 60.1]


def test_names_across_come_one_after_another_in_any_blocks(monkeypatch):
    monkeypatch.setattr(spreads, "_BLOCK_ROWS", 1)
    table = pd.DataFrame({"date": ["2026-05-06", "2026-05-07"], "Dune 5Y": [50, 51], "Acme 5Y": [90, 91]})
    assert list(cds.curve_table(table, FLAT, currency="USD")["spread_bp"]) == [50, 51, 90, 91]


def test_a_terminals_bids_are_not_taken_for_mids(tmp_path):
    text = (DATA / "inputs" / "bloomberg_bdh.csv").read_text().replace("PX_LAST\n", "PX_BID\n")
    assert questions(write(tmp_path, text)) == [("invalid", "ACME CDS USD SR 5Y D14 Corp")]


def test_a_bad_cell_spoils_only_its_own_name():
    table = {"date": ["2026-05-07"] * 2, "tenor": ["1Y", "5Y"], "Acme": ["40", "wide"], "Dune": [50, 90]}
    assert list(cds.curve_table(table, DAY, at="5Y")["status"] == "ok") == [False, True]


def test_a_panel_of_2100_names(tmp_path):
    names = [f"Issuer {number}" for number in range(2100)]
    panel = pd.DataFrame(100 + np.arange(4200).reshape(2, -1) / 8, ["2026-05-06", "2026-05-07"], names)
    found = cds.curve_table(write(tmp_path, panel.to_csv()), FLAT, tenor="5Y", currency="USD")
    assert (list(found["name"][::2]), set(found["status"])) == (names, {"ok"})
    assert list(found["spread_bp"]) == panel.to_numpy().T.ravel().tolist()


@settings(max_examples=25)
@given(
    st.dictionaries(
        st.tuples(
            *map(st.sampled_from, (["Acme", "Dune"], ["2026-05-06", "2026-05-07"], ["6M", "1Y", "5Y"]))
        ),
        st.integers(200, 260),
        min_size=1,
    ),
    st.sampled_from([2, 1000]),
)
def test_every_shape_gives_the_same_quotes(quotes, block_rows):
    long = pd.DataFrame(
        [(*key, each) for key, each in quotes.items()], columns=["name", "date", "tenor", "spread"]
    )
    tickers = long.assign(ticker=long["name"] + " CDS USD SR " + long["tenor"] + " D14 Corp")
    for table in (
        long,
        long.pivot(index=["name", "date"], columns="tenor", values="spread"),
        long.pivot(index=["date", "tenor"], columns="name", values="spread"),
        tickers.pivot(index="date", columns="ticker", values="spread").rename_axis(None),
    ):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(spreads, "_BLOCK_ROWS", block_rows)
            found = cds.curve_table(table, FLAT, currency="USD")
        keys = zip(found["name"], found["trade_date"].astype(str), found["tenor"], strict=True)
        assert dict(zip(keys, found["spread_bp"], strict=True)) == quotes


HEADERS = [
    "",
    "name",
    "date",
    "tenor",
    "spread",
    "price",
    "coupon",
    "5Y",
    "0M",
    "Acme",
    "index",
    "series",
    "tier",
]
HEADERS += ["recovery", "ccy", "maturity", "ACME CDS USD SR 5Y D14 Corp", "weight"]
CELLS = [
    "",
    "Acme",
    "IG46",
    "2026-05-07",
    "5Y",
    "1W",
    "0",
    "46",
    "160",
    "-1",
    "1e99",
    "0.4",
    "USD",
    "Total",
    "#N/A",
]


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(HEADERS), min_size=1, max_size=5, unique=True),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=5, max_size=5), max_size=3),
    st.sampled_from([None, "5Y"]),
)
@pytest.mark.filterwarnings("ignore::isda_cds.InputWarning")
def test_any_table_gives_curves_or_a_reason(header, rows, tenor):
    table = {name: [row[at] for row in rows] for at, name in enumerate(header)}
    with contextlib.suppress(cds.InputError):
        found = cds.curve_table(table, DAY, tenor=tenor, ignore="*", spread_unit="bp")
        assert list(found["status"] == "ok") == list(~np.isnan(found["survival"]))


def test_a_subordinated_tier_in_a_header_sets_the_recovery():
    names = ["Acme", "Acme Sub", "Acme SUBLT2 MM14", "Sub Zero"]
    table = pd.DataFrame({"date": ["2026-05-07"]} | {f"{name} 5Y": [100] for name in names})
    found = cds.curve_table(table, DAY).set_index("name").loc[names]
    assert found["recovery"].tolist() == [0.4, 0.2, 0.2, 0.4]
    book = pd.DataFrame({"name": names, "maturity": "5Y", "coupon_bp": 100, "side": "buy", "notional": 1e7})
    assert cds.price_book(book, DAY, curves=table)["recovery"].tolist() == [0.4, 0.2, 0.2, 0.4]


def test_a_column_of_recoveries_is_not_offered_as_a_tenor():
    with pytest.raises(cds.InputError, match="recovery=Assumed RR"):
        cds.curve_table(WIDE | {"Assumed RR": [0.4, 0.4]}, DAY)


def test_a_quote_type_of_upfronts_fails_until_it_is_confirmed():
    plain = {"name": ["A"], "5Y": [31.5], "coupon_bp": [500]}
    table = plain | {"Quote Type": ["Upfront"]}
    assert "--quoted-as" in cds.curve_table(table, DAY)["status"][0]
    found, expected = (cds.curve_table(each, DAY, quoted_as="points_upfront") for each in (table, plain))
    assert list(found["survival"]) == list(expected["survival"])


@pytest.mark.parametrize(
    ("cells", "answer"),
    [
        ({"5Y": [1.5]}, {"spread_unit": "percent"}),
        ({"5Y": [15], "Quote Type": ["%"]}, {"spread_unit": "percent"}),
        ({"5Y": [150], "recovery": [30]}, {"recovery_unit": "percent"}),
    ],
)
def test_an_answer_goes_only_to_the_table_that_asks(cells, answer):
    asking, clear = {"name": ["A"], **cells}, {"name": ["B"], "5Y": [75], "recovery": [0.25]}
    together = cds.curve_table([asking, clear], DAY, **answer)["survival"]
    apart = [*cds.curve_table(asking, DAY, **answer)["survival"], *cds.curve_table(clear, DAY)["survival"]]
    assert list(together) == apart
